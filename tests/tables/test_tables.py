import io
import sys
import zipfile
from datetime import date
from decimal import Decimal

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fplab import InputError, LimitError, read_table
from fplab.tables import grid as table_grid
from fplab.tables import reader as tables

CLEAN = "site,mass\nZürich,1234.56\nBern,-0.125\nChur,3\n"
MASS = [Decimal("1234.56"), Decimal("-0.125"), Decimal(3)]


def read(content, *args, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(io.BytesIO(data), *args, **options)


def values(table):
    return [[Decimal(v) for v in column] for column in table.columns]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "gbk")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        *(CLEAN.replace(",", d) for d in (";", "\t", "|", " ", "   ", ", ", ",\t")),
        CLEAN.upper(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("-", "−"),
        CLEAN.replace("-0.125", "(0.125)"),
        CLEAN.replace("-0.125", "-1.25D-01"),
        CLEAN.replace("1234.56", '"1,234.56"'),
        CLEAN.replace("1234.56", "1'234.56"),
        CLEAN.replace("1234.56", "１２３４.５６"),
        CLEAN.replace("Bern", '"Bern,\nBE"'),
        CLEAN.replace("Bern", '"Bern" BE'),
        CLEAN.replace("\nBern", "\n#Basel,7\nBern"),
        "Masses, 2024\n\n# measured twice\n" + CLEAN.replace(",", ";"),
        "Masses of 2024\n\n" + CLEAN,
        "Exported:,today\nRows:,3\n\n" + CLEAN,
        "sep=,\n" + CLEAN,
        "```csv\n" + CLEAN + "```\n",
        CLEAN.replace("mass\n", "mass\n,kg\n"),
        CLEAN + "Total,1237.435\n",
        CLEAN + "\nSource: our own scales\n",
        "site;mass\nA;1.234,56\nB;-0,125\nC;3\n",
        "site;mass\nA;1\u202f234,56\nB;-0,125\nC;3\n",
        "mass,note\n1234.56,a; 1\n-0.125,b; 2\n3,c; 3\n",
        "mass\n1234,56\n-0,125\n3\n",
        "mass\n1 234,56\n-0,125\n3\n",
        "Our masses\nmass\n1234.56\n-0.125\n3",
        "# mass\n1234.56\n-0.125\n3\n",
        "id,mass\n#1,1234.56\n#2,-0.125\n#3,3\n",
        ",mass\n0,1234.56\n1,-0.125\n2,3\n",
        '"mass"\n"1" 1234.56\n"2" -0.125\n"3" 3\n',
        "site       mass\nNew York   1234.56\nBern       -0.125\nLa Paz 2   3\n",
        "| site | mass |\n|---|---:|\n| A | 1234.56 |\n| B | -0.125 |\n| C | 3 |\n",
        "date,mass\n2024-01-05 10:00,1234.56\n06.01.2024,-0.125\n,3\n",
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(content):
    assert values(read(content, "Mass")) == values(read(content)) == [MASS]


def test_decimal_text_never_passes_through_a_float():
    digits = "0.1000000000000000000000000000000000001"
    assert read(f"{digits}\n1e400\n").columns == ([digits, "1e400"],)


@pytest.mark.parametrize(
    ("content", "option", "settled", "expected"),
    [
        ("1,5\n2,25\n", "--decimal comma", {"decimal": ","}, [["1.5", "2.25"]]),
        ("1,5\n2,25\n", "--delimiter comma", {"delimiter": ","}, [["1", "2"], ["5", "25"]]),
        ("x\n1,234\n5,678\n", "--decimal point", {"decimal": "point"}, [["1234", "5678"]]),
        ("a;x\nA;1.234\nB;5\n", "--decimal comma", {"decimal": "comma"}, [["1234", "5"]]),
        ("site,2023\nA,1.5\nB,2\n", "--header", {"header": True}, [["1.5", "2"]]),
        ("0,1\n1.5,2.5\n", "--no-header", {"header": False}, [["0", "1.5"], ["1", "2.5"]]),
        ("Run 3\n1 2\n3 4\n", "--skip-rows 1", {"skip_rows": 1}, [["1", "3"], ["2", "4"]]),
        ("x\tn\n1.5\tA\n2,5\tB\n", "--decimal", {"decimal": ".", "drop_missing": True}, [["1.5"]]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, option, settled, expected):
    with pytest.raises(InputError, match=option):
        read(content)
    assert list(read(content, **settled).columns) == expected


def test_a_comma_before_a_space_separates():
    assert read("1, 2\n3, 4\n").columns == (["1", "3"], ["2", "4"])


def test_a_neighbouring_column_settles_the_decimal_mark():
    assert read("x;y\n1.234;0,5\n2.000;1,25\n")["x"] == ["1234", "2000"]


@pytest.mark.parametrize(
    "cell", ["", "NA", "nan", "inf", "#DIV/0!", "about 12", "10²", "5%", "1/2"]
)
@pytest.mark.parametrize("row", [2, 3, 5])
@pytest.mark.parametrize("label", ["", "A,"])
def test_a_bad_cell_is_reported_or_dropped_and_counted(cell, row, label):
    lines = [label + v for v in ("mass", "1.5", "2.5", "3.5")]
    lines.insert(row - 1, label + cell or '""')
    with pytest.raises(InputError, match=f"row {row}, column 'mass'.*--drop-missing"):
        read("\n".join(lines), "mass")
    table = read("\n".join(lines), "mass", drop_missing=True)
    assert (table["mass"], table.dropped) == (["1.5", "2.5", "3.5"], 1)


def test_only_the_chosen_columns_can_drop_a_row_and_pairs_stay_together():
    content = "x,y,z\n1,2,\n,4,5\n6,7,8\n"
    assert read(content, ["y", 1], drop_missing=True).columns == (["2", "7"], ["1", "6"])


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("x,y\n1,234.5,2\n3.5,4\n5.5,6\n", "x", "row 2 has 3 cells"),
        ("x y\n1 2\n3\n5 6\n7 8\n", "x", "row 3 has 1 cell"),
        ('site,x\nA,1\n",2\n",3\nB,4\n', "x", "quote in row 3"),
        ("12O.5\n1.5\n2.5\n", (), "row 1, column '1'"),
        ("Rate,100\nsite,x\nA,1.5\nB,2.5\n", (), "--skip-rows 1 --header"),
        ("x,x\n1,2\n", "x", "--column 1 or 2"),
        (CLEAN, "mas", "did you mean 'mass'"),
        ("имя,вес\nА,1.5\n".encode("cp1251"), "вес", "--encoding"),
        ("", (), "no data"),
        (b"\xd0\xcf\x11\xe0", (), "save it as plain xlsx"),
        (bytes(range(32)) * 9, (), "not a table"),
        (b"PK\x03\x04cut", (), "not a sound xlsx"),
    ],
)
def test_refusals_name_the_cause(content, columns, message):
    with pytest.raises(InputError, match=message):
        read(content, columns)


def test_whatever_is_left_out_is_noted():
    notes = read("Title\nsite,x\nA,1\n\nB,2\nTotal,3\n").notes
    assert notes == (
        "Skipped 1 row above the table.",
        "Left out row 6, which is labelled 'Total'.",
        "Skipped 1 blank or comment row among the data, first row 4.",
    )


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([*'\n\n\n,,;\t "#.-x0', "1", "25", "NA", "Total", "kg"])),
    st.booleans(),
)
def test_any_text_gives_numbers_or_an_input_error(pieces, drop):
    try:
        table = read("".join(pieces), drop_missing=drop)
    except InputError:
        return
    assert all(len(c) == len(table) > 0 and all(v.is_finite() for v in c) for c in values(table))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert values(read_table("-")) == [MASS]


def test_limits(monkeypatch, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(tables.MAX_BYTES + 1)
    with pytest.raises(LimitError, match="512 MiB"):
        read_table(tmp_path / "huge.csv")
    monkeypatch.setattr(table_grid, "MAX_ROWS", 3)
    with pytest.raises(LimitError, match="3 rows"):
        read(CLEAN)


def workbook(edit=lambda xml: xml, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    edited = io.BytesIO()
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if "sheet1" in name else old.read(name))
    return edited.getvalue()


def test_a_workbook_gives_the_stored_text_and_its_dates_are_not_numbers():
    rows = [["Title"], [], [None, "day", "x"], [None, date(2024, 1, 5), 0.25], [None, None, "1,5"]]
    long = "0.2500000000000000000001"
    data = workbook(lambda xml: xml.replace(b"0.25<", long.encode() + b"<"), data=rows)
    table = read(data)
    assert (table.names, table.columns) == (("x",), ([long, "1.5"],))


def test_the_sheet_is_the_one_with_the_table_or_must_be_named():
    a, b = [["x"], [1], [2]], [["y"], [3], [4]]
    assert read(workbook(notes=[["Read me"]], a=a))["x"] == ["1", "2"]
    with pytest.raises(InputError, match="--sheet"):
        read(workbook(a=a, b=b))
    for choice in ({"sheet": "B"}, {"sheet": 2}, {"columns": "y"}):
        assert read(workbook(a=a, b=b), **choice)["y"] == ["3", "4"]


def test_a_formula_without_a_value_is_a_bad_cell():
    with pytest.raises(InputError, match=r"row 4.*never calculated"):
        read(workbook(a=[["x"], [1], [2], ["=A2*2"]]))


def test_a_workbook_that_unpacks_too_far_is_refused():
    with pytest.raises(LimitError, match="unpacks"):
        read(workbook(lambda xml: xml + b" " * 30_000_000, a=[[1]]))


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def test_npy_keeps_its_values():
    assert read(npy(np.array([2**63 - 1, 1]))).columns[0].tolist() == [2**63 - 1, 1]
    assert read(npy(np.array([[1, 0.1], [2, 0.2]], ">f8")), 2).columns[0].tolist() == [0.1, 0.2]
    records = np.array([("a", 1.5), ("b", np.nan)], dtype=[("site", "U1"), ("Mass", "f4")])
    with pytest.raises(InputError, match="row 2, column 'Mass'"):
        read(npy(records))
    table = read(npy(records), drop_missing=True)
    assert (table["mass"].tolist(), table.dropped) == ([1.5], 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npy(np.array([1, None])), "pickled"),
        (npy(np.zeros((2, 2, 2))), "shape"),
        (npy(np.array([1j])), "complex"),
        (npy(np.zeros(100))[:-8], "cut short"),
    ],
)
def test_npy_refusals(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("below", "kept"),
    [
        ("\nAverage,3\nStd Dev,0.7\nMin,2\nMax,4\nCount,2\n", []),
        ("Mean,3\nSD,0.7\n", []),
        ("Min,2\nMax,4\nMean,3\n", []),
        ("Total (kg):,6\n", []),
        ("Max,7\n", ["7"]),
        ("Max,7\nTotal,13\n", ["7"]),
    ],
)
def test_statistics_under_the_table_are_not_data_but_a_man_called_max_is(below, kept):
    assert read("who,x\nAda,2\nBo,4\n" + below, "x")["x"] == ["2", "4", *kept]


def test_subtotals_among_the_data_are_noted():
    table = read("k,x\na,1\nb,2\nSubtotal,3\nc,4\n")
    assert len(table) == 4 and "Row 4 is labelled 'Subtotal'" in table.notes[0]


@pytest.mark.parametrize("gap", ["", "NA\n"])
def test_an_unlabelled_total_is_noted_under_a_long_column(gap):
    column = [k * 0.37 for k in range(12_000)]
    text = "x\n" + gap + "".join(f"{v!r}\n" for v in column)
    for extra, noted in [(0, True), (0.01, False)]:
        notes = read(f"{text}{sum(column) + extra:.15g}\n", drop_missing=True).notes
        assert any("sum of the others" in note for note in notes) == noted


@pytest.mark.parametrize("row", ["#¡DIV/0!,1", "#ДЕЛ/0!,1", "#N/D,1", "#I/T,1", "--,--"])
def test_a_missing_value_is_not_taken_for_a_comment_or_a_rule(row):
    with pytest.raises(InputError, match="row 3, column 'x'"):
        read(f"x,y\n1.5,2\n{row}\n2.5,3\n")


def test_a_reading_below_the_detection_limit_is_not_taken_for_the_header():
    with pytest.raises(InputError, match="row 2, column 'lead'"):
        read("lead\nn.d.\n2.5\n3.5\n")
