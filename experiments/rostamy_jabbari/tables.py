"""The two worked examples: the means and every cell of Tables 1.1–1.5 and 2.1–2.5.

A cell claims to be a member of IF(10,m), so it must equal ours, not merely be near it.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

from fplab import IF, Number
from fplab.experiments.claims import Claim, show, text
from fplab.experiments.parts import Part, fraction
from fplab.experiments.rostamy_jabbari import paper
from fplab.experiments.rostamy_jabbari.paper import FORMS, ONE_PASS, Frequencies, Printed
from fplab.render.document import Block, Cell, Paragraph, Table, Verdict

_SUBSCRIPTS = "₁₂₃"
_FREQUENCY_HEADINGS = ["n₁ⱼ", "n₂ⱼ", "n₃ⱼ"]
_WIDE = IF(10, 30)


def check(example: Printed) -> Part:
    """Check one example, and lay its tables out as the paper does."""
    sheet = _Sheet(example)
    blocks: list[Block] = [
        Paragraph(
            f"x = {', '.join(example['x'])} and y = {', '.join(example['y'])}. Where a printed "
            "cell is not what the format gives, the format's own value is in brackets; a cell "
            "matches only if it equals that value."
        ),
        sheet.means(),
    ]
    for index, printed in enumerate(example["precision"]):
        blocks.append(sheet.products(f"Table {example['number']}.{2 * index + 1}", printed))
        blocks.append(sheet.deviations(f"Table {example['number']}.{2 * index + 2}", printed))
    blocks.append(sheet.comparison(f"Table {example['number']}.5"))
    return Part(f"{sheet.data.name}, cell by cell", blocks, sheet.claims)


def to_places(value: Fraction, places: int, rounding: str = "nearest-even") -> Fraction:
    """Round a value below 1 to decimal places.

    IF(10,m) with L = 0 and gradual underflow is that fixed-point system: below 1, all its members
    are 10⁻ᵐ apart.
    """
    return fraction(IF(10, places, 0, 9, rounding=rounding, underflow="gradual")(value))


def from_cells(
    data: Frequencies, printed: Printed, form: str, omit: tuple[int, int] | None = None
) -> Fraction:
    """Finish a form from the paper's own cells, with n = 3, to m decimal places.

    `omit` is the (i, j) of a term to leave out of the double sum.
    """
    if form == ONE_PASS:
        terms = paper.transposed([_wide(row.split()[2:5]) for row in printed["products"]])
        x_bar, y_bar = _wide(printed["means"])
        correction = to_places(fraction(x_bar * y_bar), printed["m"])
    else:
        _, dx, _, dy = paper.transposed([_wide(row.split()[:4]) for row in printed["deviations"]])
        terms, correction = [[a * b for b in dy] for a in dx], Fraction(0)
    double_sum = paper.total(data.counts[i][j] * terms[i][j] for i, j in _cells() if (i, j) != omit)
    return to_places(fraction(double_sum / len(data.x) - correction), printed["m"])


class _Sheet:
    """Builds an example's tables, and collects a claim for each cell on the way."""

    def __init__(self, example: Printed) -> None:
        self.example = example
        self.data = paper.sample(example)
        self.claims: list[Claim] = []
        self._remarks: list[str] = []
        self._readings: dict[str, list[str]] = {}

    def means(self) -> Table:
        data, rows = self.data, []
        observations = sum(map(sum, data.counts))
        self._cell(
            f"{data.name}, n",
            self.example["n"],
            observations,
            {f"n counts the values of x, not the {observations} observations": len(data.x)},
        )
        for printed in self.example["precision"]:
            F = IF(10, printed["m"])
            row: list[str | Cell] = [str(F)]
            for symbol, values, shown in zip("xy", (data.x, data.y), printed["means"], strict=True):
                chopped = {"chopped": _mean(values, F.replace(rounding="chop"))}
                name = f"{data.name}, mean of {symbol} in {F}"
                row.append(self._cell(name, shown, _mean(values, F), chopped))
            rows.append(row)
        return self._table(f"The means of {data.name}, with n = 3", ["format", "x̄", "ȳ"], rows)

    def products(self, table: str, printed: Printed) -> Table:
        data, m, F = self.data, printed["m"], IF(10, printed["m"])
        cells = [row.split() for row in printed["products"]]
        rows = []
        for j, (x, y, *rest) in enumerate(cells):
            row: list[str | Cell] = [self._datum(table, "x", j, x), self._datum(table, "y", j, y)]
            for i, shown in enumerate(rest[:3]):
                readings = _fixed_point(data.x[i] * Fraction(y), m)
                if Fraction(y) != data.y[j]:
                    source = f"from y{_SUBSCRIPTS[j]} = {y} as in the table"
                    readings = {f"{source}, {how}": value for how, value in readings.items()}
                name = f"{table}, x{_SUBSCRIPTS[i]}y{_SUBSCRIPTS[j]}"
                row.append(self._cell(name, shown, F(data.x[i]) * F(data.y[j]), readings))
            rows.append([*row, *rest[3:]])
        headings = self.example["product_headings"]
        self._headings(table, headings, cells)
        # The first table defines the frequencies, so only the others can be checked against it.
        if printed is not self.example["precision"][0]:
            self._frequencies(table, cells)
        header = ["xᵢ", "yⱼ", *headings, *_FREQUENCY_HEADINGS]
        return self._table(f"{table}: one-pass in {F}", header, rows)

    def deviations(self, table: str, printed: Printed) -> Table:
        F = IF(10, printed["m"])
        cells = [row.split() for row in printed["deviations"]]
        rows = []
        for i, shown in enumerate(cells):
            row: list[str | Cell] = []
            for side, (symbol, values) in enumerate({"x": self.data.x, "y": self.data.y}.items()):
                row.append(self._datum(table, symbol, i, shown[2 * side]))
                name = f"{table}, {symbol}{_SUBSCRIPTS[i]} − {('x̄', 'ȳ')[side]}"
                reading = {"from the printed mean": F(values[i]) - F(printed["means"][side])}
                ours = F(values[i]) - _mean(values, F)
                row.append(self._cell(name, shown[2 * side + 1], ours, reading))
            rows.append([*row, *shown[4:]])
        self._frequencies(table, cells)
        header = ["xᵢ", "xᵢ − x̄", "yⱼ", "yⱼ − ȳ", *_FREQUENCY_HEADINGS]
        return self._table(f"{table}: two-pass in {F}", header, rows)

    def comparison(self, table: str) -> Table:
        rows: list[list[str | Cell]] = [
            [
                f"covariance {symbol} in IF(10,{printed['m']})",
                *(self._covariance(printed, form) for form in FORMS),
            ]
            for symbol, printed in zip(("C̄", "C"), self.example["precision"], strict=True)
        ]
        rows.append(["relative error (C − C̄)/C", *(self._error(table, form) for form in FORMS)])
        header = ["", "Alg. 1 (one-pass)", "Alg. 2 (two-pass)"]
        return self._table(f"{table}: the two algorithms compared", header, rows)

    def _covariance(self, printed: Printed, form: str) -> Cell:
        data, m, shown = self.data, printed["m"], printed["covariance"][form]
        slips = [
            f"Leaving out the term i = {i + 1}, j = {j + 1} gives the printed value exactly."
            for i, j in _cells()
            if from_cells(data, printed, form, omit=(i, j)) == Fraction(shown)
        ]
        return self._cell(
            covariance_claim(self.example, m, form),
            shown,
            data.rounded(IF(10, m), form, weighted=False),
            {f"from the printed cells, to {m} decimal places": from_cells(data, printed, form)},
            " ".join(slips),
        )

    def _error(self, table: str, form: str) -> Cell:
        precisions, shown = self.example["precision"], self.example["relative_errors"][form]
        short, long = (self.data.rounded(IF(10, p["m"]), form, weighted=False) for p in precisions)
        C_bar, C = (Fraction(p["covariance"][form]) for p in precisions)
        readings = _fixed_point((C - C_bar) / C, 4, "from the printed C and C̄, ")
        slips = {C_bar - 1: "The print equals C̄ − 1.", 1 - C_bar: "The print equals 1 − C̄."}
        name = f"{table}, e{_SUBSCRIPTS[FORMS.index(form)]}"
        ours = IF(10, 4)((long - short) / long)
        return self._cell(name, shown, ours, readings, slips.get(Fraction(shown), ""))

    def _datum(self, table: str, symbol: str, index: int, shown: str) -> str | Cell:
        """Check a repeated input against the text. Only a disagreement is marked."""
        name = f"{table}, {symbol}{_SUBSCRIPTS[index]}"
        stated = self.example[symbol][index]
        cell = self._cell(name, shown, Fraction(stated), {}, f"The text gives {stated}.")
        return cell if cell.verdict is Verdict.DIFFERS else shown

    def _frequencies(self, table: str, cells: Sequence[Sequence[str]]) -> None:
        shown = "; ".join(" ".join(row[-3:]) for row in cells)
        first = "; ".join(" ".join(map(str, row)) for row in paper.transposed(self.data.counts))
        note = "Compared with the example's first table."
        self.claims.append(text(f"{table}, frequencies", shown, first, note=note))

    def _headings(self, table: str, shown: Sequence[str], cells: Sequence[Sequence[str]]) -> None:
        """Name each column of products after the x that its first cell is a multiple of."""
        y, *products = map(Fraction, cells[0][1:5])
        nearest = [min(range(3), key=lambda i: abs(self.data.x[i] * y - p)) for p in products]
        ours = ", ".join(f"x{_SUBSCRIPTS[i]}yⱼ" for i in nearest)
        self.claims.append(text(f"{table}, headings", ", ".join(shown), ours))
        if self.claims[-1].verdict is Verdict.DIFFERS:
            self._remarks.append(f"The columns of products hold {ours}.")

    def _cell(
        self, name: str, shown: str, ours: Any, readings: Mapping[str, Any], clue: str = ""
    ) -> Cell:
        """Record the claim that a cell equals our value. `clue` is told only if no reading fits."""

        def write(value: Any) -> str:
            return shown if value == Fraction(shown) else show(value, 8)

        written = {how: write(value) for how, value in readings.items()}
        note = ""
        if shown not in (write(ours), *written.values()):
            tried = [f"{how[0].upper()}{how[1:]}, it is {value}." for how, value in written.items()]
            note = " ".join([*tried[:1], clue]).strip()
        claim = text(name, shown, write(ours), readings=written, note=note)
        self.claims.append(claim)
        if claim.verdict is Verdict.DIFFERS:
            self._remarks.append(f"✗ {shown}: {note[:1].lower()}{note[1:]}")
        elif claim.reading:
            self._readings.setdefault(claim.reading, []).append(shown)
        return Cell(shown, claim.verdict, "" if claim.verdict is Verdict.MATCHES else write(ours))

    def _table(
        self, caption: str, header: Sequence[str], rows: Sequence[Sequence[str | Cell]]
    ) -> Table:
        """Finish a table, with the readings and remarks gathered since the last one as its note."""
        readings = [f"† {', '.join(cells)}: {how}." for how, cells in self._readings.items()]
        note = " ".join([*readings, *self._remarks])
        self._readings, self._remarks = {}, []
        return Table(caption, header, rows, note)


def covariance_claim(example: Printed, m: int, form: str) -> str:
    """Return the ledger's name for a covariance in Table 1.5 or 2.5."""
    return f"Table {example['number']}.5, {form} in IF(10,{m})"


def _fixed_point(value: Fraction, places: int, source: str = "") -> dict[str, Fraction]:
    return {
        f"{source}rounded to {places} decimal places": to_places(value, places),
        f"{source}chopped to {places} decimal places": to_places(value, places, "chop"),
    }


def _mean(values: Sequence[Fraction], F: IF) -> Number:
    return paper.total(map(F, values)) / len(values)


def _wide(cells: Sequence[str]) -> list[Number]:
    return [_WIDE(cell) for cell in cells]


def _cells() -> list[tuple[int, int]]:
    return list(product(range(3), range(3)))
