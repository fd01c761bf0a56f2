import csv
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from fplab.errors import InputError
from fplab.experiments import ledger
from fplab.experiments.claims import number, text
from fplab.experiments.parts import Result
from fplab.render import html, latex, markdown, terminal
from fplab.render.document import (
    Bullets,
    Callout,
    Cell,
    Document,
    Exercise,
    Facts,
    Figure,
    Listing,
    Marked,
    MathText,
    Paragraph,
    Section,
    Table,
    Verdict,
)
from fplab.render.publish import publish

COMMONMARK = MarkdownIt("commonmark").enable(["table", "strikethrough"])
PIECES = [*"\\`*_[]()<>|&$~#!-+=.:\"' \n1aβ", "<b>", "&lt;", "```", "{{ 1 }}", "1. ", "---"]
markup = st.lists(st.sampled_from(PIECES), min_size=1).map("".join).filter(str.strip)


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def everywhere(words):
    blocks = [
        Paragraph(words),
        Bullets([words]),
        Listing(words),
        Facts({words: words}),
        Callout(words, [Paragraph(words)]),
        Table(words, [words], [[words], [Cell(words, Verdict.DIFFERS, words)]], words),
        Figure("f", bool, words, words),
    ]
    return Document(words, [Section(words, [Section(words, blocks, folded=True)])], words)


def as_markdown(document):
    return COMMONMARK.render(markdown.render(document))


def as_page(document):
    return html.report(document, {"f": b"<svg/>"})


@pytest.mark.parametrize("render", [as_markdown, as_page])
@given(words=markup)
def test_text_stays_text_in_every_position(render, words):
    plain, marked = (Parsed(render(everywhere(w))) for w in ("PLAIN", words))
    assert marked.tags == plain.tags
    assert "".join(marked.text.split()) == "".join(plain.text.replace("PLAIN", words).split())


@pytest.mark.parametrize("render", [as_markdown, as_page, html.fragment, terminal.render])
def test_control_characters_are_spelled_out(render):
    rendered = render(everywhere("a\x1b[2J\u202e"))
    assert "\x1b" not in rendered and "\u202e" not in rendered
    assert r"a\x1b[2J\u202e" in Parsed(rendered).text


def test_the_page_links_only_to_its_own_sections_and_embeds_its_pictures():
    attributes = Parsed(as_page(everywhere("same"))).attributes
    ids = [value for key, value in attributes if key == "id"]
    assert len(set(ids)) == 2
    assert [value for key, value in attributes if key == "href"] == [f"#{i}" for i in ids]
    assert [value[:5] for key, value in attributes if key == "src"] == ["data:"]


def test_a_differing_cell_shows_its_mark_and_our_value():
    table = Table("t", ["a"], [[number("x", "0.1523", 0.015228).cell()]])
    assert "| --: |\n| **0.1523** ✗ (0.015228) |" in markdown.render(Document("d", [table]))


def test_only_math_text_is_typeset():
    blocks = [Paragraph(MathText("$x^{2}$ & co")), Exercise("$1", [], student="$2 or $3")]
    document = Document("d", blocks)
    assert Parsed(html.page([document], "sheet")).tags.count("sup") == 1
    source = latex.render([document])
    assert r"$x^{2}$ \& co" in source and source.count(r"\char36") == 3


def test_carets_stand_under_the_wrong_digits():
    facts = Facts({"x": "1.25e9", "computed": Marked("1.2", "71", "e9")})
    assert terminal.render(Document("", [facts])).splitlines() == [
        "  x         1.25e9",
        "  computed  1.271e9",
        "               ^^ wrong",
    ]


@pytest.mark.parametrize("width", range(24, 70, 5))
def test_a_wide_table_goes_on_below_with_its_labels(width):
    numbers = [str(1111111 * k) for k in range(1, 10)]
    table = Table("", ["name", *"abcdefghi"], [["Kahan", *numbers]])
    lines = terminal.render(Document("", [table]), width).splitlines()
    assert max(map(len, lines)) <= width
    assert [x for line in lines if "Kahan" in line for x in line.split()[1:]] == numbers


def test_a_terminal_takes_the_first_layout_that_fits():
    narrow = Table("", ["text"], [["one two three four five"]], alignment="p")
    document = Document("", [Table("", ["wide"], [["w" * 30]], narrower=narrow)])
    assert "w" * 30 in terminal.render(document, 32)
    assert terminal.render(document, 16).splitlines()[2:] == ["  one two three", "  four five"]


def test_a_ragged_table_and_a_path_for_a_figure_name_are_refused():
    with pytest.raises(ValueError, match="a row has 1 cells"):
        Table("t", ["a", "b"], [["1"]])
    with pytest.raises(ValueError, match="figure name"):
        Figure("../f", print, "", "")


def test_the_ledger_survives_a_csv_reader_and_runs_no_formula():
    claims = [number("=1+1", "-0.0180", -0.018), text('a,"b"\nc', " @x", "-1-1")]
    rows = csv.reader(io.StringIO(ledger.as_csv({"e": Result("", "", [], claims, [])})))
    assert list(rows) == [
        ["experiment", "claim", "printed", "computed", "verdict", "reading", "note"],
        ["e", "'=1+1", "-0.0180", "-0.018", "matches", "", ""],
        ["e", 'a,"b"\nc', "' @x", "'-1-1", "differs", "", ""],
    ]


LINE = Figure("line", lambda figure: figure.subplots().plot([1, 3, 2]), "caption", "alt")


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*.*")}


def test_publishing_again_gives_the_same_bytes_whatever_matplotlib_is_set_to(tmp_path):
    publish(Document("d", [LINE]), tmp_path, print)
    first = contents(tmp_path)
    assert sorted(first) == ["README.md", "figures/line.svg", "index.html"]
    assert ElementTree.fromstring(first["figures/line.svg"]).tag.endswith("svg")
    with matplotlib.rc_context({"font.size": 3, "axes.facecolor": "red"}):
        publish(Document("d", [LINE]), tmp_path, print)
        assert matplotlib.rcParams["font.size"] == 3
    assert contents(tmp_path) == first


def test_nothing_is_written_when_a_figure_of_the_users_is_in_the_way(tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "line.svg").write_text("<svg/>")
    with pytest.raises(InputError, match="did not write it"):
        publish(Document("d", [LINE]), tmp_path, print)
    assert contents(tmp_path) == {"figures/line.svg": b"<svg/>"}


def test_two_figures_cannot_share_a_file(tmp_path):
    with pytest.raises(ValueError, match="two figures"):
        publish(Document("d", [LINE, LINE]), tmp_path, print)
