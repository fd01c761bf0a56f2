"""The manual's commands give the output that it shows, and its references and links are whole."""

import doctest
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


def text(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in text(page)], ids=lambda page: page.name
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text(page))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in text(PAGES[0])] == []


def test_the_api_reference_names_every_public_name():
    reference = text(ROOT / "docs" / "api.md")
    names = [
        *fplab.__all__,
        *fplab.plots.__all__,
        *fplab.inference.__all__,
        *fplab.algorithms.__all__,
    ]
    assert [name for name in names if not re.search(rf"`(fplab\.)?{name}\b", reference)] == []


def test_the_command_reference_names_every_option():
    reference = text(ROOT / "docs" / "commands.md")
    shared = reference.partition("## Reading data files")[2]
    for name, command in typer.main.get_command(app).commands.items():
        usage = re.search(rf"^fplab {name} .*\n(?: +.*\n)*", reference, re.M)[0]
        known = usage + (shared if "FILE OPTIONS" in usage else "")
        options = [o for parameter in command.params for o in parameter.opts if o.startswith("--")]
        assert [o for o in options if not re.search(rf"{o}\b(?!-)", known)] == [], name
