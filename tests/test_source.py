"""The user's own code, told from libraries wherever those are installed."""

import sys
from types import ModuleType

import pytest

from fplab.source import is_users_module

RECORD = "lib-1.dist-info/RECORD"


@pytest.mark.parametrize(
    ("files", "users"),
    [
        ({}, True),
        ({RECORD: "lib/part.py,,\n"}, False),
        ({RECORD: "lib/other.py,,\n"}, True),
        ({RECORD: "__editable__.lib.pth,,\n", "lib-1.dist-info/top_level.txt": "lib"}, True),
        ({"lib-1.egg-info/top_level.txt": "lib\n"}, False),
        ({"lib.egg-info/top_level.txt": "lib\n", "../pyproject.toml": ""}, True),
        ({"lib.egg-info/top_level.txt": "lib\n", "setup.py": ""}, True),
    ],
)
def test_metadata_decides(tmp_path, monkeypatch, files, users):
    root = tmp_path / ("flat" if "setup.py" in files else "src")
    for name, text in {"lib/part.py": "", **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    module = ModuleType("lib.part")
    module.__file__ = str(root / "lib/part.py")
    monkeypatch.setitem(sys.modules, "lib.part", module)
    assert is_users_module("lib.part") == users


def test_the_environment_holds_libraries():
    assert not any(map(is_users_module, ["pytest", "sys", "os.path", "fplab"]))
    assert is_users_module(__name__)
