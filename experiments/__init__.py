"""Published experiments, rerun.

Each is a module or package with `run(progress) -> Result`, and what its source prints as TOML.
"""

from collections.abc import Callable, Iterable
from importlib import import_module
from inspect import signature

from fplab.errors import unknown
from fplab.experiments.parts import Result

MODULES = {
    "rostamy-jabbari": "rostamy_jabbari",
    "variance-condition": "variance_condition",
    "balamuta": "balamuta",
    "ikpotokin-edokpa": "ikpotokin_edokpa",
    "serial-correlation": "serial_correlation",
    "nist": "nist",
    "uraibi-midi": "uraibi_midi",
    "linear-algebra": "linear_algebra",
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


def run(name: str, progress: Callable[[str], None], full: bool = False) -> Result:
    """Run one experiment, telling `progress` what it is doing.

    An experiment that by default makes fewer replications than its source has a `full` parameter.
    """
    experiment = import_module(f"{__name__}.{MODULES[name]}").run
    if full and "full" in signature(experiment).parameters:
        return experiment(progress, full=True)
    return experiment(progress)
