"""reports/ is what `fplab reproduce` writes. When a test here fails, run `make reproduce`."""

import csv
import re
from collections import defaultdict
from pathlib import Path

import pytest

from fplab import experiments
from fplab.experiments import ledger
from fplab.experiments.driver import compose
from fplab.render import markdown
from fplab.render.document import Figure, Table

REPORTS = Path(__file__).parents[2] / "reports"


@pytest.fixture(scope="module")
def fresh():
    return {name: experiments.run(name, lambda message: None) for name in experiments.MODULES}


def committed(name):
    return (REPORTS / name).read_text("utf-8")


def test_the_committed_ledger_is_the_fresh_one(fresh):
    assert committed("claims.csv").splitlines() == ledger.as_csv(fresh).splitlines()


def test_the_committed_markdown_is_the_fresh_one(fresh):
    assert committed("README.md").splitlines() == markdown.render(compose(fresh)).splitlines()


def test_the_committed_figures_are_those_that_the_markdown_shows():
    shown = re.findall(r"\]\(figures/(.+)\)", committed("README.md"))
    assert sorted(shown) == sorted(path.name for path in REPORTS.glob("figures/*.svg"))


def test_each_claim_has_a_name_of_its_own(fresh):
    for result in fresh.values():
        names = [claim.name for claim in result.claims]
        assert sorted(names) == sorted(set(names))


def test_the_report_opens_with_the_verdicts_and_one_figure(fresh):
    table, figure, *_ = compose(fresh).blocks
    assert isinstance(table, Table) and isinstance(figure, Figure)
    assert table.rows[-1][:2] == ["all", str(len(committed("claims.csv").splitlines()) - 1)]


def test_no_printed_table_has_two_readings():
    readings = defaultdict(set)
    for row in csv.DictReader(committed("claims.csv").splitlines()):
        if row["reading"] and (table := re.match(r"Table [\d.]+|[TC]\(.*\)", row["claim"])):
            readings[row["experiment"], table[0]].add(row["reading"])
    assert readings
    assert [table for table, found in readings.items() if len(found) > 1] == []


def test_the_readme_quotes_the_report():
    readme, report = (REPORTS.parent / "README.md").read_text("utf-8"), committed("README.md")
    _, *findings = readme.split("## Findings")[1].split("\n## ")[0].split("\n- ")
    assert findings
    for finding in findings:
        for sentence in " ".join(finding.split("**")[-1].split()).removesuffix(".").split(". "):
            assert re.search(re.escape(sentence) + r"[.,; ](?!\d)", report), sentence
    ((path, alt),) = re.findall(r'<img src="reports/(.+?)".* alt="(.+?)"', readme)
    assert f"![{alt}]({path})" in report
