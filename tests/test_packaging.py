import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]


def package_folders():
    return {
        ".".join([package, *module.parent.relative_to(ROOT / top).parts]): module.parent
        for package, top in SETUP["package-dir"].items()
        for module in (ROOT / top).rglob("*.py")
    }


def test_every_package_is_listed():
    assert sorted(SETUP["packages"]) == sorted(package_folders())


def test_every_data_file_reaches_the_wheel():
    shipped = {
        path
        for folder in package_folders().values()
        for pattern in ["*.py", *SETUP["package-data"]["*"]]
        for path in folder.glob(pattern)
    }
    present = {
        path
        for top in SETUP["package-dir"].values()
        for path in (ROOT / top).rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert present - shipped == set()
