"""What holds for all lessons, and what the first four do with awkward input. No browser is used."""

import ast
import importlib
import math
import sys
from types import ModuleType, SimpleNamespace

import pytest

import fplab
from fplab import lessons
from fplab.arrays.engine import engine

OTHERS = {"marimo", "matplotlib", "numpy", "pandas", *sys.stdlib_module_names}


def is_public(dotted):
    top, *rest = dotted.split(".")
    if top != "fplab":
        return top in OTHERS
    owner = fplab
    for name in rest:
        if not isinstance(owner, ModuleType):
            break
        if name not in owner.__all__:
            return False
        owner = getattr(owner, name)
    return True


def private_uses(source):
    nodes = list(ast.walk(ast.parse(source)))
    imported, used = {}, []
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            home = f"{'.' * node.level}{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {alias.asname or alias.name: home + alias.name for alias in node.names}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    for node in attributes:
        first, _, rest = ast.unparse(node).partition(".")
        if first in imported and rest.replace(".", "").isidentifier():
            used.append(f"{imported[first]}.{rest}")
    hidden = [n.attr for n in attributes if n.attr.startswith("_") and not n.attr.endswith("__")]
    return [name for name in [*imported.values(), *used] if not is_public(name)] + hidden


@pytest.mark.parametrize("lesson", lessons.in_folder(), ids=lambda lesson: lesson.name)
def test_a_lesson_stands_on_the_public_api(lesson):
    source = lesson.path.read_text("utf-8")
    assert private_uses(source) == []
    assert lesson.title.endswith("?") and lesson.summary
    assert "**Predict.**" in source and "## Exercises" in source


@pytest.mark.parametrize(
    "source",
    [
        "from fplab.render import style",
        "from fplab.classroom import CellOutput",
        "import fplab as f; f.plots.sweep_cells",
        "from fplab.algorithms import summation; summation.neighbours(3)",
        "from . import lesson1_numbers",
        "x._hidden",
    ],
)
def test_private_uses_are_noticed(source):
    assert private_uses(source)


def run(number, predicted=True, **typed):
    """Run every cell, with some controls replaced. A cell that raises fails the test."""
    pytest.importorskip("marimo", reason="the lab extra is not installed")
    app = importlib.import_module(f"fplab.lessons.{lessons.find(str(number))[1].path.stem}").app
    controls = {name: SimpleNamespace(value=value) for name, value in typed.items()}
    if predicted:
        unanswered = SimpleNamespace(value=None, options=["?"] * 5)
        controls |= {"prediction": unanswered, "predicted": lambda: True}
    return app.run(defs=controls)[0]


@pytest.mark.parametrize("lesson", lessons.in_folder(), ids=lambda lesson: lesson.name)
def test_only_the_question_is_shown_before_the_prediction(lesson):
    outputs = [x for x in run(lesson.number, predicted=False) if x is not None and str(x)]
    assert len(outputs) == 1 and "Predict." in outputs[0].text


def with_format(number, text, value="0.1", formula="log(x) / (x - 0.1)"):
    controls = {
        1: {"x_box": value},
        2: {"a_box": value, "b_box": "0.05"},
        3: {"formula_box": formula, "values_box": f"x={value}"},
        4: {"terms": lambda k: 1 / k, "count": 64, "seed": 1},
    }
    outputs = run(number, format_box=text, **controls[number])
    return " ".join(getattr(output, "text", "") for output in outputs)


@pytest.mark.parametrize("number", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "text, value", [("e2m1", "1e400"), ("IF(3,1)", "0"), ("IF(2,3,-9,-5)[stochastic]", "-1e-400")]
)
def test_awkward_input_breaks_no_cell(number, text, value):
    assert "Exercises" in with_format(number, text, value)


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_huge_format_is_refused_in_place(number):
    assert "lower m" in with_format(number, "IF(2,100000)")


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_first_four_never_wait_for_a_compilation(number, monkeypatch):
    monkeypatch.setitem(sys.modules, "fplab.kernels.loops", None)
    monkeypatch.setitem(sys.modules, "fplab.program.compiled", None)
    with engine(compiled=True):
        assert "Exercises" in with_format(number, "binary16")


def test_pivoting_compiles_nothing_even_after_a_lesson_that_does(monkeypatch):
    monkeypatch.setattr("fplab.arrays.engine._spent", math.inf)
    monkeypatch.setattr("fplab.arrays.engine.can_compile", lambda: pytest.fail("it would compile"))
    outputs = run(8, boxes=["x + y = 1", "y + z = 2", "x + z = 3"])
    assert any("complete pivoting" in getattr(output, "text", "") for output in outputs)
