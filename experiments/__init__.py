"""Published experiments, rerun.

Each is a module with `run(progress) -> Result`; what its source prints is TOML data beside it.
"""

from collections.abc import Callable, Iterable
from importlib import import_module

from fplab.errors import unknown
from fplab.report.claims import Result

MODULES = {
    "rostamy-jabbari": "rostamy_jabbari",
    "variance-condition": "variance_condition",
    "balamuta": "balamuta",
    "nist": "nist",
}


def select(names: Iterable[str]) -> list[str]:
    """Return the named experiments, once each and in the report's order; all if none is named."""
    wanted = set()
    for name in names:
        key = name.lower().replace("_", "-")
        if key not in MODULES:
            raise unknown("experiment", name, MODULES)
        wanted.add(key)
    return [name for name in MODULES if name in wanted or not wanted]


def run(name: str, progress: Callable[[str], None]) -> Result:
    """Run one experiment, telling `progress` what it is doing."""
    return import_module(f"{__name__}.{MODULES[name]}").run(progress)
