import os
import re
import shutil
import subprocess
import sys
from html import unescape

import pytest

from fplab.cli import main
from fplab.worksheets.sheets import KINDS, plan, sheet
from fplab.worksheets.students import numbered, students

AWKWARD = [
    "Zoë Ångström-Łęcka",
    "<b>Ann</b> & co",
    r"\input{x} 100% $a_b^c$ #~",
    "../../up",
    "CON",
    "all",
    "All",
    "李 明",
    "bell\x07",
    "N" * 100,
]


def run(out, *arguments):
    assert main(["worksheet", "--out", str(out), *map(str, arguments)]) == 0
    return {p.relative_to(out).as_posix(): p.read_bytes() for p in out.rglob("*") if p.is_file()}


def names_file(folder, names):
    path = folder / "class.txt"
    path.write_text("\n".join(names), encoding="utf-8")
    return path


def test_the_same_seed_gives_the_same_bytes_in_another_process(tmp_path):
    first = run(tmp_path / "a", "--seed", 7)
    command = [sys.executable, "-m", "fplab", "worksheet", "--seed", "7"]
    subprocess.run(command, cwd=tmp_path, check=True, env={**os.environ, "PYTHONHASHSEED": "5"})
    assert len(first) == 8
    assert all((tmp_path / "worksheets" / name).read_bytes() == first[name] for name in first)
    assert run(tmp_path / "a", "--seed", 8)["sheets/all.tex"] != first["sheets/all.tex"]


def test_a_sheet_does_not_depend_on_the_rest_of_the_class(tmp_path, capsys):
    few = run(tmp_path / "a", "--students", names_file(tmp_path, ["Ann", "Bo"]))
    more = run(tmp_path / "b", "--students", names_file(tmp_path, ["ann", "Bo", "Cy", "Ann"]))
    own = [name for name in few if "/all." not in name]
    assert len(own) == 8 and all(few[name] == more[name] for name in own)
    assert capsys.readouterr().err == ""
    run(tmp_path / "b", "--students", names_file(tmp_path, ["ann", "Bo", "Ann"]))
    assert "left as they were: 'cy-" in capsys.readouterr().err


def test_a_seed_sets_by_default_the_problems_that_it_set_in_the_release(tmp_path):
    paper = run(tmp_path, "--seed", 2718)["sheets/all.tex"].decode()
    assert re.findall(r"Let \$(.*?)\$", paper) == [
        "x = 303/29",
        "x = 0.007333",
        "a = 9",
        "x = 32.8",
    ]
    assert "elimination" not in paper


def test_students_get_different_numbers():
    slots = plan(1, list(KINDS), 4, 4)
    drawn = [sheet(1, slots, student).problems for student in numbered(12)]
    for k in range(4):
        assert len({problems[k][1].question[0] for problems in drawn}) >= 11


def test_identical_sheets_are_reported(tmp_path, capsys):
    seed = next(
        s for s in range(99) if plan(s, ["condition"], 1, 4)[0].template.__name__ == "logarithm"
    )
    files = run(tmp_path, "--seed", seed, "--kinds", "condition", "--problems", 1, "--students", 90)
    given = re.findall(rb"Let \$x = (.*?)\$", files["sheets/all.tex"])
    shared = sum(given.count(x) > 1 for x in given)
    assert shared and f"{shared} students have the same sheet" in capsys.readouterr().err


def test_problems_are_shared_among_the_kinds_in_the_order_given():
    slots = plan(3, ["compare", "represent"], 9, 5)
    assert [s.heading for s in slots] == [KINDS["compare"][0]] * 5 + [KINDS["represent"][0]] * 4
    assert len({s.template for s in slots}) == 9
    assert {(s.format.m, s.format.rounding) for s in slots} == {
        (5, "nearest-away"),
        (5, "toward-zero"),
    }


def test_sheets_hold_no_answers_and_no_seed(tmp_path):
    files = run(tmp_path, "--seed", 987654, "--problems", 24, "--kinds", ",".join(KINDS))
    (student,) = numbered(1)
    problems = [p for _, p in sheet(987654, plan(987654, list(KINDS), 24, 4), student).problems]
    asked = set(re.findall(r"\d+\.\d{3,}", repr([p.question for p in problems])))
    answers = set(re.findall(r"\d+\.\d{3,}", repr([p.answer for p in problems]))) - asked
    assert len(answers) > 100
    for end in ("html", "tex"):
        paper, key = (files[f"{part}/all.{end}"].decode() for part in ("sheets", "keys"))
        assert answers <= set(re.findall(r"\d+\.\d{3,}", key)) and "987654" in key
        assert not answers & set(re.findall(r"\d+\.\d{3,}", paper))
        assert not re.search(
            "987654|[Cc]ancel|stable|overflow|is better", paper.split("</style>")[-1]
        )
        assert "ties away from zero" in paper
    assert not re.search(r"\\|\$|<script|src=|href=|url\(", files["keys/all.html"].decode())


def test_names_and_titles_stay_text(tmp_path, capsys):
    title = r"</title>{\bf $1 & 2%"
    out = tmp_path / "out"
    files = run(out, "--students", names_file(tmp_path, AWKWARD), "--title", title, "--problems", 1)
    assert len({name.lower() for name in files}) == 4 * (len(AWKWARD) + 1)
    assert all(re.fullmatch(r"(sheets|keys)/\w[\w-]*\.(html|tex)", name) for name in files)
    assert sorted(os.listdir(tmp_path)) == ["class.txt", "out"]
    page = files["sheets/all.html"].decode()
    shown = [unescape(x) for x in re.findall(r"</h1><p>([^<]*)</p>", page)]
    assert shown == [name.replace("\x07", r"\x07") for name in AWKWARD]
    assert unescape(re.search("<title>([^<]*)</title>\n", page)[1]) == title
    assert files["sheets/all.tex"].isascii() and rb"\input" not in files["sheets/all.tex"]
    assert "pdflatex lacks letters of '李 明'" in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("part", ["sheets", "keys"])
@pytest.mark.parametrize("awkward", [False, True])
def test_latex_compiles(tmp_path, part, awkward):
    letters = "".join(c for c in map(chr, range(33, 0x180)) if c.isprintable())
    names = [*AWKWARD, *re.findall(".{1,20}", letters), "Nguyễn Thị Ștefan"]
    everyone = ["--students", names_file(tmp_path, names), "--problems", 1, "--title", AWKWARD[2]]
    run(tmp_path / "out", *(everyone if awkward else ["--problems", 24, "--digits", 6]))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path / "out" / part, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-800:]
    assert awkward or b"Overfull" not in done.stdout


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "Zoë Lee\nBo Chen\n".encode()),
        ("a.txt", "\r\n Zoë\xa0 Lee \r\n\r\nBo Chen".encode("utf-8-sig")),
        ("a.txt", "Zoe\u0308 Lee\rBo Chen".encode()),
        ("a.txt", "Zoë\tLee\r\nBo\tChen\r\n".encode("utf-16")),
        ("a.txt", "Names\nZoë Lee\nBo Chen\n".encode("cp1252")),
        ("a.csv", "Zoë,Lee\nBo,Chen\n,\n".encode()),
        ("a.csv", 'ID,"First name",Last name,Mark\n1,Zoë,Lee,"7,5"\n2,Bo,Chen,8\n'.encode()),
        ("a.csv", "Nr;Vorname;Nachname\n1;Zoë;Lee\n2;Bo;Chen\n".encode("cp1252")),
    ],
)
def test_names_are_read_as_people_save_them(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert [s.label for s in students(str(tmp_path / name))] == ["Zoë Lee", "Bo Chen"]


def test_a_comma_in_a_plain_list_belongs_to_the_name(tmp_path):
    names = ["Lee, Ann", '"Bo" Chen']
    assert [s.label for s in students(str(names_file(tmp_path, names)))] == names


@pytest.mark.parametrize(
    ("arguments", "names", "message"),
    [
        (["--students", "0"], None, "from 1 to 1000"),
        (["--students", "1001"], None, "from 1 to 1000"),
        (["--students", ""], None, "is empty"),
        (["--students", "clas.txt"], ["Ann"], "did you mean 'class.txt'"),
        (["--students", "class.ods"], None, "save it as CSV"),
        (["--students", "."], None, "cannot read"),
        (["--students", "class.txt"], [" "], "has no names"),
        (["--students", "class.txt"], ["Name"], "has no names"),
        (["--students", "class.txt"], ["Ann", "", "Ann "], "line 3: 'Ann' is also on line 1"),
        (["--students", "class.txt"], ["Name,Mark", ",7"], "line 2 has no name"),
        (["--students", "class.txt"], ["Name", '"Ann', "Bo"], "quotation marks"),
        (["--students", "class.txt"], ["x" * 101], "100 characters"),
        (["--students", "class.txt"], list(map(str, range(1001))), "1000 students"),
        (["--kinds", "compare,conditon"], None, "did you mean 'condition'"),
        (["--kinds", ","], None, "Choose from"),
        (["--problems", "25"], None, "from 1 to 24"),
        (["--digits", "2"], None, "from 3 to 6"),
        (["--title", " "], None, "from 1 to 200"),
    ],
)
def test_bad_input_is_refused_before_any_file(
    tmp_path, monkeypatch, capsys, arguments, names, message
):
    monkeypatch.chdir(tmp_path)
    if names:
        names_file(tmp_path, names)
    assert main(["worksheet", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "worksheets").exists()


def test_a_users_file_is_never_replaced(tmp_path, capsys):
    mine = tmp_path / "keys" / "all.tex"
    mine.parent.mkdir()
    mine.write_text("mine")
    assert main(["worksheet", "--out", str(tmp_path)]) == 2
    assert "fplab did not write it" in capsys.readouterr().err
    assert (sorted(tmp_path.rglob("*")), mine.read_text()) == ([mine.parent, mine], "mine")
