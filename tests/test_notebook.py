"""Cells run by a real kernel, which is started once."""

import os
import re
import sys

import numpy as np
import pytest

manager = pytest.importorskip("jupyter_client.manager")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernel")
    kernel = manager.KernelManager(ip="127.0.0.1", connection_file=str(folder / "kernel.json"))
    kernel.kernel_spec.argv[0] = sys.executable
    kernel.start_kernel(cwd=folder, env={**os.environ, "IPYTHONDIR": str(folder)})
    client = kernel.client()

    def run(cell):
        """Return the cell's output by its kind."""
        shown = {"stdout": "", "stderr": ""}

        def collect(message):
            content = message["content"]
            shown.update(content.get("data", {}))
            if message["msg_type"] == "stream":
                shown[content["name"]] += content["text"]
            assert message["msg_type"] != "error", "\n".join(content["traceback"])

        client.execute_interactive(cell, output_hook=collect, timeout=120, stop_on_error=False)
        return shown

    try:
        client.start_channels()
        client.wait_for_ready(120)
        run("import numpy as np, fplab")
        yield run
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


@pytest.mark.parametrize(
    "call",
    [
        "compare('variance', ['1000.1', '1000.2', '1000.4'], format='IF(10,6)')",
        "correlate([[1, 2], [2, 1], [3, 5], [4, 4], [5, 7]])",
        "least_precision('sqrt(x+1) - sqrt(x)', 500, digits=3)",
        "worst_input('sqrt(x+1) - sqrt(x)', {'x': (1, 9)}, format='IF(10,2)')",
        "trace(lambda x: (x[0] + 0.5) * x[1], [1.5, 2])",
    ],
)
def test_results_show_a_table_and_a_figure(run, call):
    shown = run(f"found = fplab.{call}\nprint(found)\nfound")
    assert "<table" in shown["text/html"] and re.search("<img|<svg", shown["text/html"])
    assert shown["stdout"].count("\n") > 3 and not shown["stderr"]
    if not call.startswith("trace"):
        assert shown["text/plain"] == shown["stdout"].rstrip("\n")


def test_a_cell_is_computed_as_the_hardware_does_and_blamed_by_its_own_lines(run):
    t = np.float16(0)
    for _ in range(1000):
        t += np.float16(0.1)
    shown = run("%%fplab binary16\nt = 0.0\nfor _ in range(1000):\n    t += 0.1\nt")
    assert "<table" in shown["text/html"]
    found = run("e = _\nline = max(e.lines, key=lambda x: x.share)\n(line.line, line.text)")
    assert found["text/plain"] == "(4, 't += 0.1')"
    assert run("float(e.analysis.value), float(e.analysis.exact)")["text/plain"] == str(
        (float(t), 100.0)
    )


def test_functions_of_other_cells_are_simulated_and_nothing_is_left_behind(run):
    run("%load_ext fplab")
    run(
        "h, log, y0 = 0.5, [], np.ones(1)\n"
        "def decay(n):\n    y = np.zeros(n)\n    y[0] = y0[0]\n"
        "    for i in range(1, n):\n        y[i] = y[i - 1] - h * y[i - 1]\n"
        "    log.append(y[-1])\n    return y[-1]"
    )
    run("%%fplab IF(10, 2) --rounding chop\nh = h / 5\nnew = y0[0] = 2 * y0[0]\ndecay(4)")
    # 2, 1.8, 1.62 chopped, 1.44 chopped
    values = run("float(_.analysis.value), float(_.analysis.exact)")
    assert values["text/plain"] == "(1.4, 1.458)"
    after = run("h, list(log), y0, 'new' in dir(), float(decay(2))")
    assert after["text/plain"] == "(0.5, [], array([1.]), False, 0.5)"
    found = run("float(fplab.analyze(decay, 3, format='binary16').value)")
    assert found["text/plain"] == "0.25"


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("%%fplab\n1.5", "write %%fplab FORMAT"),
        ("%%fplab half --round up\n1.5", "write %%fplab FORMAT"),
        ("%%fplab half\nx = 1.5", "end the cell with the expression"),
        ("%%fplab half\nprint(1.5)", "last expression is None"),
        ("%%fplab half --reductions other\n1.5", "reductions"),
    ],
)
def test_mistakes_get_a_short_message(run, cell, message):
    assert message in run(cell)["stderr"]
