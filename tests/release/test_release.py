"""What was released keeps working. Anything may be added, and sentences may be reworded."""

import csv
import functools
import json
import pickle
import platform
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import fplab

probes = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / "probes.py")))
NAMES, MEMBERS, COMMANDS, RESULTS = (
    json.loads((probes.STORED / f"{name}.json").read_bytes())
    for name in ("names", "members", "commands", "results")
)


def assert_accepts(function, released):
    """Assert that every call which fitted the released parameters still means the same."""
    now = {text.split()[1].partition("=")[0]: text for text in probes.parameters(function)}
    places = [name for name, text in now.items() if text.startswith("POSITIONAL")]
    for place, text in enumerate(released):
        kind, _, rest = text.partition(" ")
        name, _, default = rest.partition("=")
        if kind.startswith("VAR"):
            assert any(other.startswith(kind) for other in now.values()), (function, text)
            continue
        if kind == "POSITIONAL_ONLY":
            name = places[place]
        assert name in now, (function, text)
        found = now.pop(name)
        assert found.split()[0] in (kind, "POSITIONAL_OR_KEYWORD"), (function, text)
        assert kind == "KEYWORD_ONLY" or places.index(name) == place, (function, text)
        assert not default or "=" in found, (function, text)
        assert default in ("", "…", "None", found.partition("=")[2]), (function, text)
    assert all("=" in text or text.startswith("VAR") for text in now.values()), function


def test_names_and_signatures():
    for name, released in NAMES["fplab"].items():
        thing = functools.reduce(getattr, name.split("."), fplab)
        assert "." in name or name in fplab.__all__
        if released is not None:
            assert_accepts(thing, released)


def test_classes_keep_their_relations():
    assert fplab.IF is fplab.Format
    assert issubclass(fplab.LimitError, fplab.InputError)
    assert issubclass(fplab.InputError, ValueError)
    assert issubclass(fplab.SimulationError, TypeError)


def test_members_of_results():
    for kind, (thing, _) in probes.results().items():
        assert not kind[0].isupper() or isinstance(thing, getattr(fplab, kind))
        for name, released in MEMBERS[kind].items():
            assert hasattr(thing, name), (kind, name)
            if released is not None:
                assert_accepts(getattr(thing, name), released)


@pytest.mark.parametrize("command", COMMANDS["options"])
def test_options(command):
    assert COMMANDS["options"][command].items() <= probes.options(command).items()


def test_arguments():
    for command, released in COMMANDS["arguments"].items():
        optional = probes.arguments(command)
        assert len(optional) >= len(released), command
        assert optional.count(False) <= released.count(False), command


@pytest.mark.parametrize("name", COMMANDS["json"])
def test_json_keys(name):
    found = probes.json_paths(name)
    assert not set(COMMANDS["json"][name]) - {*found, *(path.partition(": ")[0] for path in found)}


def test_columns():
    for table, found in probes.columns().items():
        released = COMMANDS["columns"][table]
        assert [name for name in found if name in released] == released, table


@pytest.mark.parametrize("name", RESULTS)
def test_results(name):
    found = probes.SAMPLES[name]()
    assert {key: found.get(key) for key in RESULTS[name]} == RESULTS[name]


def test_pickles_open():
    formats, numbers = pickle.loads((probes.STORED / "numbers.pickle").read_bytes())
    fresh_formats, fresh_numbers = probes.pickled()
    assert formats == fresh_formats
    assert [str(F(1) / 7) for F in formats] == [str(F(1) / 7) for F in fresh_formats]
    for stored, fresh in zip(numbers, fresh_numbers, strict=True):
        assert (stored.format, str(stored), str(stored * 3)) == (
            (fresh.format, str(fresh), str(fresh * 3))
        )


@pytest.mark.parametrize("kind", ["file", "callable"])
def test_a_half_finished_sweep_of_every_map_resumes(kind, tmp_path):
    folder = shutil.copytree(probes.STORED / kind, tmp_path / kind)
    assert not (folder / "results.csv").exists()
    python = json.loads((folder / "sweep.json").read_bytes())["versions"]["python"]
    if kind == "callable" and python.split(".")[:2] != list(platform.python_version_tuple()[:2]):
        pytest.skip(f"a callable is known by its bytecode, and this is that of Python {python}")
    probes.stored_sweep(kind, folder)
    released, found = (
        list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
        for path in (probes.STORED / f"{kind}.csv", folder / "results.csv")
    )
    assert [{name: row[name] for name in released[0]} for row in found] == released
