"""Layouts that observatories, R and spreadsheets write, and advice that works when followed."""

import io
import re
import tracemalloc
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pytest

from fplab import InputError, read_table
from fplab.tables import lines


def read(content, *args, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(io.BytesIO(data), *args, **options)


def named(table):
    return {name: " ".join(cells) for name, cells in zip(table.names, table.columns, strict=True)}


STATION = """\
# Monthly means
#
#            decimal     average    unc. of
#             date                  mon mean
2001   1    2001.042      370.50      0.12
2001  12    2001.958      371.25      0.09
"""
XY = {"x": "1.5 2.5", "y": "42 13"}


@pytest.mark.parametrize(
    ("content", "expected", "note"),
    [
        (
            STATION,
            {
                "1": "2001 2001",
                "2": "1 12",
                "decimal date": "2001.042 2001.958",
                "average": "370.50 371.25",
                "unc. of mon mean": "0.12 0.09",
            },
            "comment",
        ),
        ("% x, y\n \n1.5 42\n2.5 13\n", XY, "comment"),
        ("# x y\n1.5 42\n2.5 13\n", XY, "comment"),
        ("#x\ty\n#(m)\t(s)\n#-----\n\n1.5\t42\n2.5\t13\n", XY, "comment"),
        ("# x,y\n1,42\n2,13\n", {"x": "1 2", "y": "42 13"}, "comment"),
        ("name\t\tx\ty\nAnn\t\t1.5\t42\nBartholomew\t2.5\t13\n", XY, "run of tabs"),
        ("name_of_pupil\tx\ty\nAnn Lee\t\t1.5\t42\nBo\t\t\t2.5\t13\n", XY, "run of tabs"),
        ("Title\nname\t\tx\ty\nAnn\t\t1.5\t42\nBartholomew\t2.5\t\t13\n", XY, "run of tabs"),
        ("x\ty z\n1.5\t42 139\n2.5\t13 125\n", XY | {"z": "139 125"}, "tabs and spaces"),
        ("x y\n1.5\t42\n2.5 13\n", XY, None),
        ("x\ty\n1.5\t42 139\n2.5\t13 125\n", XY | {"y": "42139 13125"}, "'42 139'"),
        ('"x" "y"\n"Mazda RX4" 1.5 42\n"Fiat" 2.5 13\n', XY, "row's name"),
        ('"x" "y"\n"7" 1.5 42\n"3" 2.5 13\n', XY, "row's name"),
        ('"x"\t"y"\n"a"\t1.5\t42\n"b"\t2.5\t13\n', XY, "row's name"),
        ('"x";"y"\n"a";1,5;42\n"b";2,5;13\n', XY, "row's name"),
        ('"";"x";"y"\n"a";1,5;42\n"b";2,5;13\n', XY, "comma"),
        ('"x"\n"a" 1.5\n"b" 2.5\n', {"x": "1.5 2.5"}, "row's name"),
        ("x y\nMazda 1.5 42\nFiat 2.5 13\n", XY, "row's name"),
        ("x,y\n1,42,\n2,13,\n", {"x": "1 2", "y": "42 13"}, None),
        ("x y\n1.5 42\n2.5 13\n\nDivide by 100 first.\nSee the manual.\n", XY, "a note"),
        ("x,y\n1.5,42\n2.5,13\n\nSource: our own\nAll rights kept\n", XY, "a note"),
        ("k\tnet x\nA\t1 234,5\nB\t2 345,5\n", {"net x": "1234.5 2345.5"}, "'1 234,5'"),
        ("x y\n1.5 42\n\nx y\n2.5 13\n", XY, "repeated header"),
        ("x y\n1.5 42\n2.5 13\n3.5 7 *\n4 5\n", {"x": "1.5 2.5 3.5 4", "y": "42 13 7 5"}, "*"),
        ("x\n1.5\n-99.99\n", {"x": "1.5 -99.99"}, "missing value"),
        ("x\n1\n3-\n(4)\n", {"x": "1 -3 -4"}, "'3-' in column 'x' as -3"),
    ],
)
def test_a_published_layout_is_read_and_the_guess_is_noted(content, expected, note):
    table = read(content)
    assert named(table) == expected
    assert note is None or note in " ".join(table.notes)


@pytest.mark.parametrize("row", ["2001 1 2001.04 370.5 0.12", "2001 2001.04 370.5 0.12"])
def test_words_that_stand_over_no_column_name_none(row):
    with pytest.raises(InputError, match="unknown column") as refusal:
        read(f"#   date  average  mon mean\n{row}\n{row}\n", "average")
    assert "--header" not in str(refusal.value)


@pytest.mark.parametrize(
    "content", ["a\tb\tc\n1\t\t3\n4\t5\t\n6\t7\t8\n", "a\tb\tc\n1\t\t3\n4\t5\n6\t7\t8\n"]
)
def test_empty_cells_between_tabs_stay_empty(content):
    assert read(content, "b", drop_missing=True)["b"] == ["5", "7"]


def test_a_late_row_that_slips_along_its_tabs_is_reported():
    with pytest.raises(InputError, match="row 602 has 3 cells"):
        read("name\t\tx\ty\n" + "Ann\t\t1.5\t30\n" * 600 + "Bartholomew\t2.5\t40\n", "x")


def test_an_unquoted_decimal_comma_is_not_taken_for_row_names():
    with pytest.raises(InputError, match="3 cells"):
        read("site,mass\nBern,1,5\nChur,2,5\n", "mass")


@pytest.mark.parametrize("header", [None, True])
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("first", ["#", "% yield", "# of cases", "%", "#id"])
def test_a_header_may_begin_with_the_mark_of_a_comment(first, separator, header):
    content = f"{first},mass\n1,2.5\n2,3.5\n".replace(",", separator)
    assert read(content, [first, "mass"], header=header).columns == (["1", "2"], ["2.5", "3.5"])


def suggestions(message):
    """Return each run of options in a message as keywords of read_table."""
    option = r"--(?:skip-rows \d+|(?:delimiter|decimal) [a-z]+|(?:no-)?header|drop-missing)"
    for run in re.findall(rf"{option}(?: {option})*", message):
        keywords = {}
        for one in re.findall(option, run):
            key, _, value = one[2:].replace("-", "_").partition(" ")
            value = int(value) if value.isdigit() else value or key != "no_header"
            keywords[key.removeprefix("no_")] = value
        yield keywords


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("1,5\n2,25\n", ()),
        ("1,500\n2,250\n", ()),
        ("x\n1,234\n5,678\n", ()),
        ("x\tn\n1.5\tA\n2,5\tB\n", ()),
        ("site,2023\nA,1.5\nB,2\n", ()),
        ("Rainfall\n\nsite,2023,2024\nA,1.5,7\nB,2,8\n", ()),
        ("0,1\n1.5,2.5\n", ()),
        ("Run 3\n1 2\n3 4\n", ()),
        ("Rate,100\nsite,x\nA,1.5\nB,2.5\n", ()),
        ("x,y\n1,234.5,2\n3.5,4\n5.5,6\n", "x"),
        ("x,y\n1,NA\n3.5,4\n5.5,6\n", ()),
        ("mpg,hp\nMazda,21,110\nFiat,32,66\n", "hp"),
        ("name mass\tage\nAnn 1.5\t30\nBo 2.5\t40\n", "mass"),
        ("# mass\n1 2.5\n2 3.5\n", "mass"),
        ("# x,y\n# by hand\n1.5,2\n2.5,3\n# end\n", ["x", "y"]),
    ],
)
def test_every_suggested_option_works_when_followed(content, columns):
    with pytest.raises(InputError) as refusal:
        read(content, columns)
    advice = list(suggestions(str(refusal.value)))
    assert advice
    for keywords in advice:
        assert len(read(content, columns, **keywords)), keywords


def test_dropping_rows_is_not_suggested_when_none_would_remain():
    with pytest.raises(InputError) as refusal:
        read("x,y\n1,NA\nNA,2\n", ["x", "y"])
    assert not list(suggestions(str(refusal.value)))


def test_the_size_of_a_block_changes_nothing(monkeypatch):
    rows = "".join(f'"Zoë\r\n{k}",{k}.5\r\n' + "# remark\r\n" * (k % 7 == 0) for k in range(40))
    content = "junk\r\n" * 9 + "who,x\r\n" + rows + "Total,800\r\n"
    whole = read(content, skip_rows=9)
    assert whole["x"] == [f"{k}.5" for k in range(40)]
    for size in (1, 7, 50):
        monkeypatch.setattr(lines, "BLOCK", size)
        table = read(content, skip_rows=9)
        assert (table, table.rows) == (whole, whole.rows)


def test_only_the_chosen_column_is_kept(tmp_path):
    path = tmp_path / "wide.csv"
    path.write_text("x,note\n" + ("1.5," + "a" * 1000 + "\n") * 20_000)
    tracemalloc.start()
    try:
        table = read_table(path, "x")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(table) == 20_000 and peak < path.stat().st_size / 2


def repacked(edit, rows=(["day", "x"], [date(2024, 1, 5), 1.5], [date(2024, 1, 6), 2.5])):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    edited = io.BytesIO()
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited, "w") as new:
        for name in old.namelist():
            new.writestr(*edit(name, old.read(name).decode()))
    return edited.getvalue()


CONDITIONAL = '<dxfs><dxf><numFmt numFmtId="164" formatCode="0.0"/></dxf></dxfs></styleSheet>'


@pytest.mark.parametrize(
    "edit",
    [
        lambda *part: [s.replace("xl/", "book/").replace("workbook.xml", "m.xml") for s in part],
        lambda name, xml: (name.upper(), xml),
        lambda name, xml: (name.replace("/", "\\"), xml.replace("/xl/worksheets/", "worksheets\\")),
        lambda name, xml: (name, xml.replace(">x<", ">x_x000D_<")),
        lambda name, xml: (name, xml.replace("</styleSheet>", CONDITIONAL)),
    ],
)
def test_the_parts_of_a_workbook_are_found_by_their_relationships(edit):
    assert named(read(repacked(edit))) == {"x": "1.5 2.5"}


@pytest.mark.parametrize("calculated", [False, True])
def test_a_zero_that_stands_in_for_a_formula_is_refused(calculated):
    def edit(name, xml):
        xml = re.sub(r"<v ?/>|<v></v>", "<v>0</v>", xml)
        return name, xml.replace('fullCalcOnLoad="1"', "") if calculated else xml

    data = repacked(edit, [["x", "y"], [1, "=A2*0"], [2, "=A3*0"]])
    assert read(data, "x")["x"] == ["1", "2"]
    if calculated:
        assert read(data)["y"] == ["0", "0"]
        return
    for options in ({}, {"columns": "y"}, {"drop_missing": True}):
        with pytest.raises(InputError, match=r"row 2, column 'y'.*never calculated.*save it once"):
            read(data, **options)


@pytest.mark.parametrize("shape", ["(3, False)", "(True, 2) ", "(-3, -2)  ", "(3, 2.0)  "])
def test_a_damaged_npy_header_gets_a_message(shape):
    np.save(stream := io.BytesIO(), np.zeros((3, 2)))
    with pytest.raises(InputError, match="damaged"):
        read(stream.getvalue().replace(b"(3, 2), }    ", shape.encode() + b", }"))
