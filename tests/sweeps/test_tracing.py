"""How a study's functions are traced: its options, and folders begun by fplab 0.1.0."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from fplab import InputError, sweep


@pytest.fixture
def old(tmp_path):
    """The release wrote these folders, for functions that are traced otherwise now."""
    return Path(shutil.copytree(Path(__file__).parent / "retraced", tmp_path / "old"))


@pytest.mark.parametrize(("folder", "workers"), [("half", None), ("half", 2), ("finished", None)])
def test_the_releases_folder_ends_as_the_release_ended_it(old, folder, workers):
    expected = (old / "finished" / "results.csv").read_bytes()
    sweep(old / "study.toml", out=old / folder, workers=workers)
    assert (old / folder / "results.csv").read_bytes() == expected


def test_other_steps_are_refused_if_the_stored_rows_are_not_repeated(old):
    with closing(sqlite3.connect(old / "half" / "fplab-checkpoint.sqlite")) as db, db:
        db.execute("UPDATE done SET text = replace(text, '0.1,0,', '0.1,0,1') WHERE subject = 3")
    with pytest.raises(InputError, match="smoothed changed"):
        sweep(old / "study.toml", out=old / "half")


def test_changed_code_is_still_refused(old):
    (old / "mine.py").write_text((old / "mine.py").read_text().replace("0.4", "0.5"))
    with pytest.raises(InputError, match="changed since"):
        sweep(old / "study.toml", out=old / "half")


def clock(x):
    t = 0.0
    for _ in range(100):
        t += 0.1
    return x[0] * t


def total(x):
    return x.sum()


TENTHS = np.full(300, 0.1, np.float16)


@pytest.mark.parametrize(
    ("function", "data", "option", "expected"),
    [
        (clock, [1, 1], {"all_floats": True}, TENTHS.cumsum()[99]),
        (total, TENTHS, {"reductions": "numpy"}, TENTHS.sum()),
    ],
)
def test_options_apply_and_belong_to_the_folder(tmp_path, function, data, option, expected):
    study = {"algorithms": [function], "formats": ["binary16"], "data": data}
    assert np.float16(sweep(**study, **option, out=tmp_path / "a").value[0]) == expected
    assert np.float16(sweep(**study, out=tmp_path / "b").value[0]) != expected
    for folder, keys in [("a", {}), ("b", option)]:
        with pytest.raises(InputError, match=f"differs in {next(iter(option))}"):
            sweep(**study, **keys, out=tmp_path / folder)


@pytest.mark.parametrize("option", [{"all_floats": "yes"}, {"reductions": "pairwise"}])
def test_bad_options(option):
    with pytest.raises(InputError, match=next(iter(option))):
        sweep(algorithms=[total], formats=["binary16"], data=[1, 2], **option)


def test_a_function_that_compares_with_an_infinity_of_numpy_is_swept():
    def first(x):
        return x[0] if x[0] < np.float64("inf") else x[1]

    data = {"distribution": "normal", "n": 2, "mean": 1, "cv": 0.1}
    results = sweep(algorithms=[first], formats="binary32", data=data, trials=2)
    assert len(results) == 2 and (results.relative_error < 1e-7).all()
