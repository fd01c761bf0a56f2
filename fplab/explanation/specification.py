"""The error against an FPCore's `:spec`, the function that the program is meant to approximate."""

import dataclasses
from typing import Any

from mpmath import isfinite, mpf, nstr

from fplab.analysis.analysis import Analysis
from fplab.arithmetic.conversion import exact
from fplab.explanation.diagnosis import Diagnosis
from fplab.languages.spec import SpecValue, spec_value
from fplab.render.numerals import precise, short
from fplab.truth.decimals import to_mpf


def _spec(a: Analysis) -> SpecValue | None:
    return spec_value(a.runs.call, a.runs.rounded.inputs, a.output, a.runs.truth.bits)


def _worded(error: mpf, spec: SpecValue) -> str:
    if not error:
        return "none"
    relative = spec.relative(error)
    return short(error) + f" (relative {short(relative)})" * bool(isfinite(relative))


def has_spec(a: Analysis) -> bool:
    """Say whether an output has a spec."""
    return _spec(a) is not None


def miss(a: Analysis) -> float:
    """Return the relative error against the spec: 0 without one, and 1 if it is undefined."""
    if (spec := _spec(a)) is None or spec.missing:
        return 0
    error = spec.error_of(a.value.as_exact())
    return float(spec.relative(error)) if spec.value and isfinite(error) else float(bool(error))


def facts(a: Analysis) -> dict[str, str]:
    """Return the lines that stand under the rounding error."""
    if (spec := _spec(a)) is None:
        return {}
    if spec.missing:
        return {":spec": "no value"}
    error = spec.error_of(a.value.as_exact())
    return {":spec": precise(spec.value, 20), "error against :spec": _worded(error, spec)}


def as_json(a: Analysis) -> dict[str, Any] | None:
    """Return the spec's value, the whole error against it, and the part that is not rounding's."""
    if (spec := _spec(a)) is None:
        return None
    error = spec.error_of(a.value.as_exact())
    figures = {"exact": spec.value, "error": error, "method_error": spec.error_of(a.truth.exact)}
    relative = float(spec.relative(error))
    return {
        **{key: str(nstr(x, 40)) if isfinite(x) else None for key, x in figures.items()},
        "relative_error": relative if isfinite(relative) else None,
    }


def qualified(diagnosis: Diagnosis, a: Analysis) -> Diagnosis:
    """Return the diagnosis of the rounding, with what the spec adds to it."""
    if (spec := _spec(a)) is None or a.truth.exact.n < 0:
        return diagnosis
    gap, verdict = spec.error_of(a.truth.exact), diagnosis.verdict
    if spec.missing:
        lead, words = "Not checked against its :spec", f"The :spec {spec.missing}."
    elif not gap:
        return diagnosis
    else:
        lead = "Within one rounding of its :spec"
        if abs(gap) > to_mpf(exact(a.value.format.unit_roundoff), 53) * abs(spec.value):
            lead, verdict = "Off its :spec", "off-spec" if verdict == "accurate" else verdict
        words = (
            f"Even with nothing rounded, the program misses its :spec, {precise(spec.value, 10)}, "
            f"by {_worded(abs(gap), spec)}. "
            "That is the error of the method; no precision removes it."
        )
    return dataclasses.replace(
        diagnosis,
        verdict=verdict,
        headline=f"{lead}; as written, {diagnosis.headline.lower()}",
        reason=f"{words} What follows is about rounding alone. {diagnosis.reason}",
    )
