import signal
import subprocess
import sys

import numpy as np
import pytest

from fplab import maps

SCRIPT = """
import runpy, signal, sys

class Interrupter:
    def find_spec(self, name, *_):
        if name == sys.argv[2]:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if name == "numpy":  # As a compiled library does.
                    raise ImportError(name) from None
                raise

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
runpy.run_module("fplab", run_name="__main__")
"""


@pytest.mark.parametrize("module", ["typer", "fplab.arithmetic", "numpy"])
def test_ctrl_c_during_an_import_ends_quietly(module):
    script = SCRIPT.replace("sys.argv[2]", repr(module))
    done = subprocess.run([sys.executable, "-c", script, "explain", "1+2"], capture_output=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, b"")


def test_comparing_an_array_with_a_map_runs_no_python_in_which_ctrl_c_could_be_lost():
    # NumPy discards whatever is raised while it looks for a special method on an operand's type.
    ops, calls = np.arange(5), []
    sys.setprofile(lambda frame, event, _: calls.append(frame.f_code) if event == "call" else None)
    try:
        _ = (ops == maps.CONST), (ops != maps.ADD)
    finally:
        sys.setprofile(None)
    assert not calls
