"""The two worked examples: the means and every cell of Tables 1.1–1.5 and 2.1–2.5.

A cell claims to be a member of IF(10,m), so it must equal ours, not merely be near it.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import TypeAlias

from fplab import IF, Format, Number
from fplab.experiments.claims import Claim, Entry, column, number, show, text
from fplab.experiments.parts import Part, fraction
from fplab.experiments.rostamy_jabbari import paper
from fplab.experiments.rostamy_jabbari.paper import FORMS, ONE_PASS, Frequencies, Printed
from fplab.render.document import Block, Cell, Paragraph, Table, Verdict

_SUBSCRIPTS = "₁₂₃"
_FREQUENCY_HEADINGS = ["n₁ⱼ", "n₂ⱼ", "n₃ⱼ"]
_WIDE = IF(10, 30)
_CHOPPED = "Chopping would give the print."

_Row: TypeAlias = list[str | Cell | Entry]


def check(example: Printed) -> Part:
    """Check one example, and lay its tables out as the paper does."""
    sheet = _Sheet(example)
    blocks: list[Block] = [
        Paragraph(
            f"x = {', '.join(example['x'])} and y = {', '.join(example['y'])}. Where a printed "
            "cell is not what the format gives, the format's own value is in brackets. A cell "
            "must equal ours, not merely be near it."
        ),
        sheet.means(),
    ]
    for index, printed in enumerate(example["precision"]):
        blocks.append(sheet.products(f"Table {example['number']}.{2 * index + 1}", printed))
        blocks.append(sheet.deviations(f"Table {example['number']}.{2 * index + 2}", printed))
    blocks.append(sheet.comparison(f"Table {example['number']}.5"))
    return Part(f"{sheet.data.name}, cell by cell", blocks, sheet.claims)


def to_places(value: Fraction, places: int, rounding: str = "nearest-even") -> Fraction:
    """Round a value to decimal places."""
    return fraction(Format.parse(f"fixed(10,{places})[{rounding}]")(value))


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

    def means(self) -> Table:
        data, rows = self.data, []
        observations = sum(map(sum, data.counts))
        reading = {f"n counts the values of x, not the {observations} observations": len(data.x)}
        n = number(f"{data.name}, n", self.example["n"], observations, readings=reading)
        self.claims.append(n)
        if n.reading:
            self._remarks.append(f"† {n.reading}.")
        for printed in self.example["precision"]:
            F = IF(10, printed["m"])
            row: _Row = [str(F)]
            for symbol, values, shown in zip("xy", (data.x, data.y), printed["means"], strict=True):
                clue = _CHOPPED * (_mean(values, F.replace(rounding="chop")) == Fraction(shown))
                name = f"{data.name}, mean of {symbol} in {F}"
                row.append(Entry(name, shown, _mean(values, F), clue=clue))
            rows.append(row)
        return self._table(f"The means of {data.name}, with n = 3", ["format", "x̄", "ȳ"], rows)

    def products(self, table: str, printed: Printed) -> Table:
        data, m, F = self.data, printed["m"], IF(10, printed["m"])
        cells = [row.split() for row in printed["products"]]
        rows = []
        for j, (x, y, *rest) in enumerate(cells):
            row: _Row = [self._datum(table, "x", j, x), self._datum(table, "y", j, y)]
            for i, shown in enumerate(rest[:3]):
                read, clue = _fixed_point(data.x[i] * Fraction(y), m, shown)
                name = f"{table}, x{_SUBSCRIPTS[i]}y{_SUBSCRIPTS[j]}"
                row.append(Entry(name, shown, F(data.x[i]) * F(data.y[j]), read, clue))
            rows.append([*row, *rest[3:]])
        headings = self.example["product_headings"]
        self._headings(table, headings, cells)
        # The first table defines the frequencies, so only the others can be checked against it.
        if printed is not self.example["precision"][0]:
            self._frequencies(table, cells)
        header = ["xᵢ", "yⱼ", *headings, *_FREQUENCY_HEADINGS]
        reading = f"from the table's own yⱼ, rounded to {m} decimal places"
        return self._table(f"{table}: one-pass in {F}", header, rows, reading)

    def deviations(self, table: str, printed: Printed) -> Table:
        F = IF(10, printed["m"])
        cells = [row.split() for row in printed["deviations"]]
        rows = []
        for i, shown in enumerate(cells):
            row: _Row = []
            for side, (symbol, values) in enumerate({"x": self.data.x, "y": self.data.y}.items()):
                row.append(self._datum(table, symbol, i, shown[2 * side]))
                name = f"{table}, {symbol}{_SUBSCRIPTS[i]} − {('x̄', 'ȳ')[side]}"
                read = F(values[i]) - F(printed["means"][side])
                ours = F(values[i]) - _mean(values, F)
                row.append(Entry(name, shown[2 * side + 1], ours, read))
            rows.append([*row, *shown[4:]])
        self._frequencies(table, cells)
        header = ["xᵢ", "xᵢ − x̄", "yⱼ", "yⱼ − ȳ", *_FREQUENCY_HEADINGS]
        return self._table(f"{table}: two-pass in {F}", header, rows, "from the printed means")

    def comparison(self, table: str) -> Table:
        rows: list[_Row] = [
            [
                f"covariance {symbol} in IF(10,{printed['m']})",
                *(self._covariance(printed, form) for form in FORMS),
            ]
            for symbol, printed in zip(("C̄", "C"), self.example["precision"], strict=True)
        ]
        rows.append(["relative error (C − C̄)/C", *(self._error(table, form) for form in FORMS)])
        header = ["", "Alg. 1 (one-pass)", "Alg. 2 (two-pass)"]
        reading = "from the printed figures that lead to it, rounded to decimal places"
        return self._table(f"{table}: the two algorithms compared", header, rows, reading)

    def _covariance(self, printed: Printed, form: str) -> Entry:
        data, m, shown = self.data, printed["m"], printed["covariance"][form]
        slips = [
            f"Leaving out the term i = {i + 1}, j = {j + 1} gives the printed value exactly."
            for i, j in _cells()
            if from_cells(data, printed, form, omit=(i, j)) == Fraction(shown)
        ]
        return Entry(
            covariance_claim(self.example, m, form),
            shown,
            data.rounded(IF(10, m), form, weighted=False),
            from_cells(data, printed, form),
            " ".join(slips),
        )

    def _error(self, table: str, form: str) -> Entry:
        precisions, shown = self.example["precision"], self.example["relative_errors"][form]
        short, long = (self.data.rounded(IF(10, p["m"]), form, weighted=False) for p in precisions)
        C_bar, C = (Fraction(p["covariance"][form]) for p in precisions)
        read, clue = _fixed_point((C - C_bar) / C, 4, shown)
        slips = {C_bar - 1: "The print equals C̄ − 1.", 1 - C_bar: "The print equals 1 − C̄."}
        name = f"{table}, e{_SUBSCRIPTS[FORMS.index(form)]}"
        ours = IF(10, 4)((long - short) / long)
        return Entry(name, shown, ours, read, slips.get(Fraction(shown), clue))

    def _datum(self, table: str, symbol: str, index: int, shown: str) -> str | Cell:
        """Check a repeated input against the text. Only a disagreement is marked."""
        name = f"{table}, {symbol}{_SUBSCRIPTS[index]}"
        stated = self.example[symbol][index]
        (cell,) = self._judge(
            [Entry(name, shown, Fraction(stated), clue=f"The text gives {stated}.")]
        )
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

    def _judge(self, entries: Sequence[Entry], reading: str = "") -> list[Cell]:
        """Record the claims that cells equal our values, and remark on those that do not."""
        claims = column(entries, reading, exactly=True)
        self.claims += claims
        if any(claim.reading for claim in claims):
            self._remarks.insert(0, f"The reading: {reading}.")
        cells = []
        for entry, claim in zip(entries, claims, strict=True):
            if claim.verdict is Verdict.DIFFERS:
                read = f"under the reading it is {claim.computed}. " * bool(claim.reading)
                self._remarks.append(f"✗ {claim.printed}: {read}{entry.clue}".rstrip(": "))
            own = "" if claim.verdict is Verdict.MATCHES else show(entry.value, 8)
            cells.append(Cell(claim.printed, claim.verdict, own))
        return cells

    def _table(
        self, caption: str, header: Sequence[str], rows: Sequence[_Row], reading: str = ""
    ) -> Table:
        """Judge a table's entries together. The remarks since the last table are its note."""
        cells = iter(self._judge([c for row in rows for c in row if isinstance(c, Entry)], reading))
        marked = [[next(cells) if isinstance(c, Entry) else c for c in row] for row in rows]
        note, self._remarks = " ".join(self._remarks), []
        return Table(caption, header, marked, note)


def covariance_claim(example: Printed, m: int, form: str) -> str:
    """Return the ledger's name for a covariance in Table 1.5 or 2.5."""
    return f"Table {example['number']}.5, {form} in IF(10,{m})"


def _fixed_point(value: Fraction, places: int, shown: str) -> tuple[Fraction, str]:
    """Round to decimal places; the clue says whether chopping would give what is shown."""
    chopped = to_places(value, places, "chop") == Fraction(shown)
    return to_places(value, places), _CHOPPED * chopped


def _mean(values: Sequence[Fraction], F: IF) -> Number:
    return paper.total(map(F, values)) / len(values)


def _wide(cells: Sequence[str]) -> list[Number]:
    return [_WIDE(cell) for cell in cells]


def _cells() -> list[tuple[int, int]]:
    return list(product(range(3), range(3)))
