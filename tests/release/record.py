"""Write the files in stored/. Run it only in a checkout of the release, commit 1f64c13.

The files are evidence of what was released: a test that fails is never mended by recording again.
"""

import contextlib
import inspect
import json
import pickle
import re
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import fplab

HERE = Path(__file__).parent
probes = SimpleNamespace(**runpy.run_path(str(HERE / "probes.py")))
COMMANDS = "format explain compare precision worst sweep correlate reproduce lab worksheet"


def signatures(module, above=""):
    """Return the parameters of each public function, and None for any other public name."""
    own = [
        name
        for name, thing in vars(module).items()
        if name[0] != "_" and inspect.isfunction(thing) and thing.__module__ == module.__name__
    ]
    found = {}
    for name in getattr(module, "__all__", own):
        thing = getattr(module, name)
        called = inspect.isfunction(thing) or thing is fplab.Format
        found[above + name] = probes.parameters(thing) if called else None
        if inspect.ismodule(thing):
            found |= signatures(thing, f"{above}{name}.")
    return found


def members(thing, pages):
    """Return the members of an object that the manual names in code, with methods' parameters."""
    text = "".join((HERE.parents[1] / f"docs/{page}.md").read_text() for page in pages.split())
    blocks = re.findall(r"```.*?```", text, re.DOTALL)
    spans = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL))
    named = {*re.findall(r"\w+", " ".join(spans)), *re.findall(r"\.(\w+)", " ".join(blocks))}
    found = {name: getattr(thing, name) for name in dir(thing) if name in named and name[0] != "_"}
    # A Number has methods named as NumPy's functions, for NumPy to call. The manual has none.
    hooks = {*probes.MAPS["numpy"][1], *probes.MAPS["numpy"][2]}
    return {
        name: own_parameters(member)
        for name, member in found.items()
        if not (isinstance(thing, fplab.Number) and name in hooks)
    }


def own_parameters(member):
    """Return a method's parameters, unless it only passes them on."""
    found = probes.parameters(member) if inspect.isroutine(member) else None
    return None if found == ["VAR_POSITIONAL args", "VAR_KEYWORD options"] else found


def write(name, groups):
    """Write JSON with one line for each entry of each group."""

    def text(value):
        return json.dumps(value, ensure_ascii=False)

    blocks = [
        f"{text(title)}: {{\n" + ",\n".join(f"  {text(k)}: {text(v)}" for k, v in group.items())
        for title, group in groups.items()
    ]
    content = "{\n" + "\n},\n".join(blocks) + "\n}\n}\n"
    (probes.STORED / f"{name}.json").write_text(content, encoding="utf-8")


def half_finished(kind):
    """Store a sweep that was interrupted after three of its tasks."""
    from fplab.sweeps import plan
    from fplab.sweeps.checkpoint import Checkpoint

    save, saved = Checkpoint.save, []

    def save_and_stop(*arguments):
        save(*arguments)
        saved.append(1)
        if len(saved) == 3:
            raise KeyboardInterrupt

    folder = probes.STORED / kind
    shutil.rmtree(folder, ignore_errors=True)
    probes.stored_sweep(kind, folder)
    (folder / "results.csv").replace(probes.STORED / f"{kind}.csv")
    shutil.rmtree(folder)
    with (
        mock.patch.object(plan, "MOST_TRIALS", 1),
        mock.patch.object(Checkpoint, "save", save_and_stop),
        contextlib.suppress(KeyboardInterrupt),
    ):
        probes.stored_sweep(kind, folder)


def record():
    write("names", {"fplab": signatures(fplab)})
    write("members", {kind: members(*found) for kind, found in probes.results().items()})
    commands = {
        "options": {command: probes.options(command) for command in ["", *COMMANDS.split()]},
        "arguments": {command: probes.arguments(command) for command in COMMANDS.split()},
        "json": {name: probes.json_paths(name) for name in probes.JSON_COMMANDS},
        "columns": probes.columns(),
    }
    write("commands", commands)
    write("results", {name: sample() for name, sample in probes.SAMPLES.items()})
    (probes.STORED / "numbers.pickle").write_bytes(pickle.dumps(probes.pickled(), protocol=4))
    half_finished("file")
    half_finished("callable")


if __name__ == "__main__":
    record()
