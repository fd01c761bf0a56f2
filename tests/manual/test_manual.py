"""The manual's commands give the output that it shows, and its references and links are whole."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import pytest
import typer

import fplab
from fplab.cli import main
from fplab.cli.commands import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?^```(\w*)\n(.*?)^```", re.M | re.S)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def text(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in text(page)], ids=name_of
)
def test_commands_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, language, body in BLOCK.findall(text(page)):
        if name:
            Path(name).write_text(body, "utf-8")
        if language != "console":
            continue
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.M):
            program, *arguments = shlex.split(command)
            if program == "cat":
                Path(*arguments).write_text(shown, "utf-8")
                continue
            assert (program, main(arguments)) == ("fplab", 0)
            printed = capsys.readouterr().out
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text(page))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = set(re.findall(r"\]\(([\w-]+\.md)", text(index)))
    assert listed == {page.name for page in PAGES[1:] if page != index}
    assert "(docs/README.md)" in text(PAGES[0])


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_page_holds_a_merge_conflict(page):
    assert not re.search(r"^(<{7}|>{7}) ", text(page), re.M)


def test_the_help_and_the_manual_group_the_commands_alike(capsys):
    def grouped(source, question, command):
        _, *parts = re.split(question, source, flags=re.M)
        groups = zip(parts[::2], parts[1::2], strict=True)
        return [(asked, name) for asked, body in groups for name in re.findall(command, body, re.M)]

    assert main(["--help"]) == 0
    in_help = grouped(capsys.readouterr().out, r"^(\w.*)", r"^  ([a-z]+)  ")
    assert [name for _, name in in_help] == [command.name for command in app.registered_commands]
    assert grouped(text(ROOT / "docs" / "commands.md"), r"^## (.*)", r"^fplab (\w+)") == in_help
    assert grouped(text(PAGES[0]), r"^\| (\w[^|]*) (?=\|)", r"\| \[`(\w+)`\]") == in_help


def test_the_api_reference_names_every_public_name():
    reference = text(ROOT / "docs" / "api.md")
    names = [
        *fplab.__all__,
        *fplab.plots.__all__,
        *fplab.inference.__all__,
        *fplab.algorithms.__all__,
    ]
    assert [name for name in names if not re.search(rf"`(fplab\.)?{name}\b", reference)] == []


def test_the_api_reference_has_the_real_signatures():
    calls = re.findall(r"`([\w.]+)\((.*?)\)`", text(ROOT / "docs" / "api.md"))
    public = [(name, shown) for name, shown in calls if name in fplab.__all__]
    assert len(public) > 15
    for name, shown in public:
        names = [re.search(r"\w+", word)[0] for word in shown.split(", ") if word not in ("", "*")]
        real = list(inspect.signature(getattr(fplab, name)).parameters)
        assert names == real, name


def test_the_command_reference_has_exactly_the_options():
    reference = text(ROOT / "docs" / "commands.md")
    shared = reference.partition("## Reading data files")[2]
    for name, command in typer.main.get_command(app).commands.items():
        usage = re.search(rf"^fplab {name} .*\n(?: +.*\n)*", reference, re.M)[0]
        known = usage + (shared if "FILE OPTIONS" in usage else "")
        options = {o for p in command.params for o in (*p.opts, *p.secondary_opts) if o[:2] == "--"}
        assert set(re.findall(r"--[\w-]+", known)) == options, name
