import csv
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

import fplab
from fplab.render.presentation import SIGNATURE

AWKWARD = "<script>$x$ \\end{document} ^~#%&_ é 漢 κ \x1b[2J"


@pytest.fixture
def goldberg():
    return fplab.explain("b^2 - 4*a*c", a="1.22", b="3.34", c="2.28", format="IF(10,3)")


@pytest.fixture
def awkward(tmp_path):
    """A long program with awkward text in its source and in the name of an output."""
    path = tmp_path / "a_b.py"
    path.write_text(
        f"def f(x):\n    s = x\n    for _ in range(50):\n        s = s + x  # {AWKWARD}\n"
        f"    return {{{AWKWARD!r}: s - 5, 'x': x}}\n",
        encoding="utf-8",
    )
    return fplab.explain(f"{path}:f", "0.1", format="binary16")


def test_text_fits_80_columns_and_marks_wrong_digits(goldberg):
    assert "  computed  0.100\n              ^^^ wrong" in str(goldberg)
    long = fplab.explain(fplab.algorithms.variance.textbook, [f"1e9{k}" for k in range(10)])
    for e in goldberg, long, fplab.explain("(1-cos(x))/x^2", "-1.2345e-108"):
        assert max(map(len, str(e).splitlines())) <= 80


def test_the_graph_carries_the_amplification_factors(goldberg):
    texts = [x.text for x in ElementTree.fromstring(goldberg.graph()).iter() if x.text]
    assert {str(round(3.34**2 / 0.0292)), "-381", "2", "t4 = t1 - t3", "exposed error"} <= {*texts}


def test_the_bars_add_up_to_the_error(goldberg):
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    assert goldberg.plot(ax) is ax
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([444 / 708, 264 / 708])


def test_the_page_is_self_contained_and_text_stays_text(awkward, tmp_path):
    awkward.save(tmp_path / "e.html")
    page = (tmp_path / "e.html").read_text(encoding="utf-8")
    assert SIGNATURE in page and "data:image/svg+xml" in page and "<svg" in page
    for html in page, awkward._repr_html_():
        assert "&lt;script&gt;" in html and "<script" not in html and 'src="http' not in html
    awkward.save(tmp_path / "e.md")
    markdown = (tmp_path / "e.md").read_text(encoding="utf-8")
    assert r"\<script\>" in markdown
    assert "\x1b" not in page + markdown + str(awkward)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(awkward, goldberg, tmp_path):
    for e in awkward, goldberg:
        e.save(tmp_path / "e.tex")
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "e.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stdout


def test_csv_has_every_step_and_no_spreadsheet_formula(awkward, tmp_path):
    path = tmp_path / "e.csv"
    awkward.save(path)
    assert len(path.read_text().splitlines()) == 1 + 1 + 51
    fplab.explain("-x", "0.25").save(path)
    row = list(csv.DictReader(path.read_text().splitlines()))[-1]
    assert (row["formula"], row["rounded"]) == ("'-x", "-0.25")


@pytest.mark.parametrize("name", ["e.html", "e.md", "e.tex", "e.csv", "e.pdf"])
def test_other_files_are_never_replaced(goldberg, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(fplab.InputError, match=r"did not write it|end its name in"):
        goldberg.save(tmp_path / name)
    assert (tmp_path / name).read_text() == "mine"


def test_notebook_displays():
    F = fplab.IF(10, 3)
    assert F("1.5e-7")._repr_latex_() == r"$1.5 \times 10^{-7} = +0.150 \times 10^{-6}$"
    assert F("-inf")._repr_latex_() == r"$-\infty$"
    assert "65504" in fplab.Format.parse("binary16")._repr_html_()
    assert "The first 10 of 1,000 items" in F.array(range(1000))._repr_html_()
    both = fplab.analyze(lambda x: {"<b>": x / 3, "same": x}, 1, format=F)
    assert "&lt;b&gt;" in both._repr_html_() and "0.333" in both["<b>"]._repr_html_()
