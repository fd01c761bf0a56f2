from importlib.resources import files

import pandas as pd
import pytest

import fplab
from fplab.cli import main

FOLDER = files("fplab.experiments.studies")


def test_each_study_has_a_test_here():
    stems = {path.name[:-5] for path in FOLDER.iterdir() if path.name.endswith(".toml")}
    assert stems == {"drift", "least_squares", "precision", "stagnation", "variance_condition"}


def medians(study, *by):
    results = fplab.sweep(FOLDER / f"{study}.toml", trials=5)
    return results.groupby(["algorithm", *by])["relative_error"].median(), results


def test_stochastic_rounding_goes_on_where_rounding_to_nearest_stagnates():
    errors, results = medians("stagnation", "rounding", "n")
    stuck = results.query("algorithm == 'summation.recursive' and rounding == 'nearest-even'")
    assert set(stuck.query("n >= 8192")["value"]) == {2048}
    assert errors["summation.recursive", "stochastic", 65536] < 0.1


def test_the_textbook_variance_loses_digits_twice_as_fast():
    errors, _ = medians("variance_condition", "n", "cv")
    assert (
        errors["variance.textbook", 1024, 1e-4] > 1 > 1e3 * errors["variance.welford", 1024, 1e-4]
    )


def test_the_normal_equations_square_the_condition_number():
    errors, _ = medians("least_squares", "kappa")
    normal, qr = errors["regression.normal_equations"], errors["regression.householder"]
    assert normal[1e3] / normal[1e1] > 1e3 > qr[1e3] / qr[1e1] > 10


def test_only_the_textbook_variance_fails_in_binary16():
    _, results = medians("precision")
    failed = results[results["status"] != "ok"]
    assert set(zip(failed["algorithm"], failed["format"], strict=True)) == {
        ("variance.textbook", "binary16")
    }


def test_a_copy_of_the_study_with_a_function_and_a_file_gives_a_report(tmp_path):
    for suffix in ("toml", "py", "csv"):
        (tmp_path / f"drift.{suffix}").write_bytes((FOLDER / f"drift.{suffix}").read_bytes())
    assert main(["sweep", str(tmp_path / "drift.toml"), "--out", str(tmp_path / "out")]) == 0
    data, results = (pd.read_csv(tmp_path / name) for name in ("drift.csv", "out/results.csv"))
    slope = data.cov().iloc[0, 1] / data["seconds"].var()
    assert results["exact"].tolist() == pytest.approx([slope] * 26)
    assert (tmp_path / "out/figures/error-against-precision.svg").exists()
