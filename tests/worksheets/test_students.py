import openpyxl
import pytest

from fplab.worksheets.students import students

CLASS = "Name;Email\nZoë Lee;zoe@example.org\nBo Chen;bo@example.org\n"


@pytest.mark.parametrize("suffix", [".csv", ".txt"])
@pytest.mark.parametrize(
    ("content", "noted"),
    [
        ("sep=;\n" + CLASS, False),
        ("Numerics, autumn term\n\n" + CLASS, True),
        ("Students\n" + CLASS, True),
        ("# exported today\n" + CLASS + "# end\n", True),
        ("Course:;Numerics\n;\n" + CLASS, True),
        ("# group A\nZoë Lee\nBo Chen\n", True),
        ("#,Name\n#1,Zoë Lee\n#2,Bo Chen\n", False),
        ("Name,Role\nZoë Lee,Student\nBo Chen,Student\n", False),
        ("| Name | Group |\n|---|---|\n| Zoë Lee | A |\n| Bo Chen | B |\n", True),
    ],
)
def test_what_stands_around_the_names_is_no_student(tmp_path, content, noted, suffix):
    (path := tmp_path / f"class{suffix}").write_text(content, "utf-16")
    notes = []
    assert [s.label for s in students(str(path), notes)] == ["Zoë Lee", "Bo Chen"]
    assert bool(notes) == noted


def test_a_workbook_is_a_class_list(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Numerics"], [], ["ID", "Name"], [1, "Zoë Lee"], [2, "Bo Chen"]):
        book.active.append(row)
    book.save(path := tmp_path / "class.xlsx")
    assert [s.label for s in students(str(path))] == ["Zoë Lee", "Bo Chen"]
