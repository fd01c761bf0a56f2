"""What a user of fplab can observe, through public names and the command line alone."""

import contextlib
import csv
import inspect
import io
import json
import operator
import re
import runpy
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np

import fplab
from fplab.cli import main

STORED = Path(__file__).parent / "stored"
DATA = str(STORED / "data.csv")
X, Y = zip(*(line.split(",") for line in Path(DATA).read_text().split()[1:]), strict=True)
ROOTS = "sqrt(x+1) - sqrt(x)"


def words(text):
    return text.split()


def rounded(x):
    """Nine digits of a figure, which do not depend on how its last ones were found."""
    return f"{float(x) + 0.0:.9g}"


def every_map():
    return runpy.run_path(str(STORED / "mine.py"))["every_map"]


def stored_sweep(kind, folder):
    """Run the stored study, with its function named as a file or given as a callable."""
    keys = {"algorithms": [every_map()]} if kind == "callable" else {}
    return fplab.sweep(STORED / "study.toml", out=folder, progress=False, **keys)


def pickled():
    formats = [
        fplab.Format.parse("binary16"),
        fplab.IF(10, 4),
        fplab.IF(3, 5, -4, 4, rounding="stochastic", seed=5),
    ]
    values = ["0.1", "-0", "1e-6", "inf", "nan"]
    return formats, [F(value) for F in formats[:2] for value in values]


# Names and members


def parameters(function):
    """Return each parameter as `KIND name` or `KIND name=default`."""
    plain = (type(None), bool, int, float, str, tuple)
    return [
        f"{p.kind.name} {p.name}"
        + ("" if p.default is p.empty else f"={p.default!r}" if type(p.default) in plain else "=…")
        for p in inspect.signature(function).parameters.values()
    ]


def results():
    """Return an object of each public kind, with the pages of the manual that describe it."""
    F = fplab.IF(10, 4, -9, 9)
    explanation = fplab.explain(ROOTS, 1000, format="IF(10,4)")
    comparison = fplab.compare("variance", X, format="IF(10,4)")
    inference, x, y = fplab.inference, np.array(X, float), np.array(Y, float)
    worst = fplab.worst_input("x*x - 2", {"x": (1, 2)}, format="IF(10,2)", budget=20)
    return {
        "Format": (F, "api arithmetic"),
        "Number": (F(1), "api arithmetic"),
        "Array": (F.array([1, 2]), "api your-code"),
        "Program": (fplab.trace(lambda x: x + 1, 1), "api"),
        "expression": (fplab.expression("x"), "expressions"),
        "Analysis": (explanation.analysis, "analysis"),
        "Explanation": (explanation, "explain"),
        "finding": (explanation.findings[0], "explain"),
        "step": (explanation.steps[2], "explain"),
        "line": (explanation.lines[0], "explain"),
        "LeastPrecision": (fplab.least_precision(ROOTS, 5, digits=1, max_m=12), "searches"),
        "WorstInput": (worst, "searches"),
        "comparison": (comparison, "compare"),
        "comparison result": (comparison.results[0], "compare"),
        "table": (fplab.read_table(DATA, ["x", "y"]), "data-files"),
        "Correlation": (fplab.correlate({"x": X, "y": Y}), "correlate"),
        "correlation_test": (inference.correlation_test(0.5, 12), "correlate"),
        "pooled_bootstrap": (inference.pooled_bootstrap(x, y, resamples=99), "correlate"),
        "permutation_test": (inference.permutation_test(x, y, resamples=99), "correlate"),
        "paired_interval": (inference.paired_interval(x, y, resamples=99), "correlate"),
        "rfch": (inference.rfch(np.column_stack([x, y])), "correlate"),
        "serial_test": (inference.serial_test(x), "correlate"),
    }


# The command line


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = main(list(arguments))
    assert status == 0, arguments
    return out.getvalue()


def options(command):
    """Return the options that a command's help lists, and whether each takes a value."""
    rows = re.findall(r"^  (-\S.*?)(?:  |$)", run(*command.split(), "--help"), re.MULTILINE)
    return {
        name: any(word[0] not in "-/" for word in row.split())
        for row in rows
        for name in re.findall(r"--[a-z][\w-]*", row)
    }


def arguments(command):
    """Return, for each argument in a command's usage, whether it may be left out."""
    usage = run(*command.split(), "--help").partition("\n\n")[0].partition("[OPTIONS]")[2]
    return [word.startswith("[") for word in usage.split()]


def paths(value, above=""):
    """Return the path and the type of everything in a JSON value that is not null."""
    if isinstance(value, dict):
        below = (paths(item, f"{above}.{key}") for key, item in value.items())
        return {f"{above}.{key}" for key in value}.union(*below)
    if isinstance(value, list):
        return set().union(*(paths(item, f"{above}[]") for item in value))
    kinds = {str: "text", bool: "boolean", int: "number", float: "number"}
    return set() if value is None else {f"{above}: {kinds[type(value)]}"}


JSON_COMMANDS = {
    "format": "format IF(2,3,-1,2) 0.3 -7 --members",
    "explain": "explain sqrt(x+1)-sqrt(x) x=1000 --format IF(10,4)",
    "compare": "compare variance DATA --column x --format IF(10,4)",
    "compare a pair": "compare correlation DATA --column x --column y --format IF(10,4)",
    "compare at a lag": "compare autocorrelation DATA --column y --lag 2 --format IF(10,4)",
    "precision": "precision sqrt(x+1)-sqrt(x) x=500 --digits 3 --max-m 24",
    "precision of data": "precision mean.recursive DATA --column x --digits 2 --max-m 14",
    "worst": "worst (1-cos(x))/x^2 x=-1..1 --format IF(10,3,-9,9) --budget 40",
    "correlate": "correlate DATA --bootstrap 99",
    "correlate in a format": "correlate DATA --format IF(10,6)",
    "correlate spearman": "correlate DATA --method spearman",
    "correlate winsorized": "correlate DATA --method winsorized",
    "correlate rfch": "correlate DATA --method rfch",
}


def json_paths(name):
    arguments = [DATA if word == "DATA" else word for word in JSON_COMMANDS[name].split()]
    found = paths(json.loads(run(*arguments, "--json")))
    return sorted({path for path in found if not any(p.startswith(f"{path}: ") for p in found)})


def header(path):
    return next(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))


def columns():
    with tempfile.TemporaryDirectory() as folder:
        run("explain", ROOTS, "x=1000", "--out", f"{folder}/steps.csv")
        return {
            "explanation": header(Path(folder, "steps.csv")),
            "claims": header(Path(__file__).parents[2] / "reports" / "claims.csv"),
            "Analysis.steps": list(fplab.analyze(lambda x: x + 1, 1, format="IF(10,3)").steps),
        }


# Results

SHARED = "sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan sinh cosh tanh floor ceil trunc"
INVERSES = words("sin cos tan sinh cosh tanh")
UNARY = [*words(SHARED), *("a" + name for name in INVERSES)]
MAPS = {
    "operator": {1: words("neg abs"), 2: words("add sub mul truediv floordiv mod pow")},
    "fplab": {
        1: words("sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan"),
        2: ["hypot"],
        3: ["fma"],
    },
    "numpy": {
        1: words(SHARED + " negative absolute square reciprocal sign rint round degrees radians")
        + ["arc" + name for name in INVERSES],
        2: words("add subtract multiply divide power hypot remainder fmod floor_divide")
        + words("copysign minimum maximum fmin fmax arctan2"),
    },
    "expression": {
        1: UNARY + words("ln arcsin abs sign rint neg"),
        2: words("hypot pow atan2 copysign min max fmod add sub mul div floordiv mod"),
        3: ["fma"],
    },
    "fpcore": {
        1: UNARY + words("- fabs nearbyint round cast"),
        2: words("+ - * / hypot pow atan2 copysign fmin fmax fmod fdim"),
        3: ["fma"],
    },
}
OPERANDS = [("0.7", "1.3", "-0.9"), ("-2.5", "0.3", "7"), ("37", "11", "0.1"), ("0", "0", "1")]
SYSTEMS = [
    ("binary16", "nearest-even"),
    ("IF(10,4,-9,9)", "nearest-away"),
    ("IF(3,7,-20,20)", "toward-zero"),
    ("IF(16,3,-8,8)", "toward-positive"),
    ("IF(2,70,-200,200)", "toward-negative"),
    ("bfloat16", "to-odd"),
    ("decimal32", "away-from-zero"),
    ("IF(7,4,-9,9)", "nearest-toward-zero"),
    ("IF(10,3,-9,9)", "stochastic"),
]


def function_of(way, name, arity):
    names = "xyz"[:arity]
    if way == "expression":
        return fplab.expression(f"{name}({', '.join(names)})")
    if way == "fpcore":
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "map.fpcore")
            path.write_text(f"(FPCore ({' '.join(names)}) ({name} {' '.join(names)}))")
            return fplab.read_fpcore(path)
    return getattr({"operator": operator, "fplab": fplab, "numpy": np}[way], name)


def outcome(function, F, operands):
    """Return a result and the initials of its flags. The operands take no stochastic draws."""
    nearest = F.replace(rounding="nearest-even")
    numbers = [F(Fraction(*nearest(x).as_integer_ratio())) for x in operands]
    with fplab.flags() as raised:
        value = function(*numbers)
    return f"{value} {''.join(sorted(str(flag)[:3] for flag in raised))}".strip()


def maps(way):
    found = {}
    for arity, names in MAPS[way].items():
        for name in names:
            function, cells = function_of(way, name, arity), []
            for k, (system, mode) in enumerate(SYSTEMS):
                F = fplab.Format.parse(system).replace(rounding=mode, seed=3)
                chosen = OPERANDS if k < 2 or mode == "stochastic" else OPERANDS[:1]
                cells += [outcome(function, F, operands[:arity]) for operands in chosen]
            found[f"{name}/{arity}"] = "; ".join(cells)
    return found


def analyses():
    figures = "exact error relative_error digits input_error rounding_error bound total_effect"
    found = {}
    for system, mode in SYSTEMS:
        F = fplab.Format.parse(system).replace(rounding=mode, seed=3)
        a = fplab.analyze(every_map(), ["0.61", "0.27", "0.83"], format=F)
        found[system] = " ".join(
            [str(a.value), *(rounded(getattr(a, f)) for f in words(figures + " condition"))]
        )
        found[f"{system} gradient"] = " ".join(map(rounded, a.gradient))
    found["op"] = " ".join(a.steps.op)
    for column in ("value", "local_error", "sensitivity", "amplification", "share"):
        found[column] = " ".join(map(rounded, a.steps[column]))
    program = fplab.trace(every_map(), [0.61, 0.27, 0.83])
    cases = [["0.61", "0.27", "0.83"], ["0.2", "0.7", "0.4"]]
    found["replay"] = f"{len(program)} {program.run(cases, format=F, first_case=2)}"
    return found


def comparisons():
    found = {}
    for family in words("summation mean variance std covariance correlation autocorrelation"):
        data = (X, Y) if family in ("covariance", "correlation") else (X,)
        c = fplab.compare(family, *data, format="IF(10,4)")
        found[family] = f"{rounded(c.exact)} {rounded(c.condition)}"
        found |= {r.algorithm: f"{r.value} {r.digits:.4f}" for r in c.results}
    return found


def correlations():
    found = {}
    for method in words("pearson spearman winsorized rfch"):
        for system in (None, "IF(10,6)"):
            c = fplab.correlate({"x": X, "y": Y}, method=method, format=system)
            found[f"{method} {system}"] = rounded(np.asarray(c.matrix)[0, 1])
    return found


def sweep_rows():
    rows = fplab.sweep(
        algorithms=["variance.textbook", "variance.welford", "summation.neumaier"],
        formats=["IF(2,16)", "IF(10,5)"],
        rounding=["nearest-even", "stochastic"],
        data={"distribution": "uniform", "n": 8, "mean": 1, "cv": 1e-2},
        trials=2,
        seed=1,
        progress=False,
    )
    return {
        name: " ".join(rounded(x) if isinstance(x, float) else str(x) for x in rows[name])
        for name in rows
    }


SAMPLES = {
    **{f"maps by {way}": lambda way=way: maps(way) for way in MAPS},
    "analyze": analyses,
    "compare": comparisons,
    "correlate": correlations,
    "sweep": sweep_rows,
}
