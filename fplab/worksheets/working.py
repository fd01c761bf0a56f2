"""A formula worked step by step in k-digit arithmetic, as the laboratory explains it."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import TypeAlias

from fplab.analysis.analysis import analyze
from fplab.arithmetic.format import Format
from fplab.explanation.blackboard import Step
from fplab.explanation.explanation import explain
from fplab.explanation.findings import Finding
from fplab.languages.expressions import expression
from fplab.render.numerals import as_tex
from fplab.worksheets.notation import figures, formula, true_value
from fplab.worksheets.problem import CALCULATOR, CHOPPING

Data: TypeAlias = Mapping[str, Decimal | int]


def arithmetic(F: Format) -> str:
    """Return "4-digit chopping" or "4-digit rounding"."""
    return f"{F.m}-digit {'chopping' if F.rounding == CHOPPING else 'rounding'}"


def prose(sentences: str) -> str:
    """Typeset the names of steps in the laboratory's own sentences, and drop their formulas."""
    named = re.sub(r"\b(t\d+) = .*?(?= and |: |\.(?: |$))", r"\1", sentences)
    return re.sub(r"\bt(\d+)\b", r"$t_{\1}$", named)


class Working:
    """An expression at some data, all of which F holds exactly."""

    def __init__(self, text: str, data: Data, F: Format) -> None:
        self.text, self.format = text, F
        self.data = [data[name] for name in expression(text).names]
        self.explanation = explain(text, *self.data, format=F)
        self.analysis = self.explanation.analysis

    @property
    def steps(self) -> list[Step]:
        """The steps, without the inputs."""
        return [step for step in self.explanation.steps if step.formula]

    @property
    def cancellation(self) -> Finding | None:
        """The cancellation that spoils the result, if there is one."""
        found = (f for f in self.explanation.findings if f.harmful and f.kind == "cancellation")
        return next(found, None)

    def loses_digits(self) -> bool:
        """Tell whether cancellation costs a digit or more, and yet leaves something to look at."""
        return (
            self.analysis.exact != 0
            and 10 * float(self.format.unit_roundoff) <= self.analysis.relative_error <= 0.5
            and self.explanation.verdict in ("unstable", "magnified")
            and self.cancellation is not None
        )

    def suits_a_calculator(self) -> bool:
        """Tell whether a calculator gives the same digits at each step, and the error to 0.1%."""
        for step in self.steps:
            # The calculator rounds first, and may carry …4999 or …9999 over the boundary.
            digits = re.sub(r"\D", "", step.exact.partition("e")[0]).lstrip("0")
            if digits[self.format.m :].startswith(("499", "999")):
                return False
        calculated = analyze(expression(self.text), *self.data, format=CALCULATOR)
        return bool(1000 * abs(calculated.error) <= abs(self.analysis.error))

    def display(self, name: str) -> str:
        """Return "name = formula", followed by the definitions that the formula uses."""
        *definitions, result = self.text.split(";")
        named = (part.split("=") for part in definitions)
        return f"{name} = {formula(result)}" + "".join(
            rf", \quad {symbol.strip()} = {formula(part)}" for symbol, part in named
        )

    def rows(self) -> list[tuple[str, str, str]]:
        """Return each step's formula, its exact result and what the format keeps of that."""
        return [
            (
                f"${formula(step.name)} = {formula(step.formula, stacked=False)}$",
                f"${as_tex(step.exact)}$",
                f"${figures(step.rounded, self.format.m)}$",
            )
            for step in self.steps
        ]

    @property
    def value(self) -> str:
        """The computed value, with all its digits."""
        return figures(self.analysis.value, self.format.m)

    @property
    def truth(self) -> str:
        """The true value, to four digits more."""
        return true_value(self.analysis.exact, self.format.m + 4)
