"""reports/ is what `fplab reproduce` writes. When a test here fails, run `make reproduce`."""

import re
from pathlib import Path

import pytest

from fplab import experiments
from fplab.experiments import ledger
from fplab.experiments.driver import compose
from fplab.render import markdown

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
