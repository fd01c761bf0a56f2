"""Proved bounds: against FPTaylor's published ones, and against the largest errors found.

Times are CPU seconds for the whole of `fplab.bound`, with its search and its relative bound.
FPTaylor is not run here. The FPBench rows need FPLAB_VECTORS.
"""

import csv
import os
import time
from collections import Counter
from pathlib import Path
from statistics import geometric_mean, median

from harness import Row

import fplab
from fplab.algorithms import summation, variance
from fplab.languages.fpcore import read_cores
from fplab.languages.programs import load
from fplab.search.bounds.bound import MAX_STEPS, bound_source


def timed(work, *args):
    start = time.process_time()
    return work(*args), time.process_time() - start


def of_core(file, name, inputs="members", function_ulps=None):
    """Bound an FPCore over its `:pre`, as the command does."""
    source = load(str(file), name)
    F = source.format or fplab.Format.parse("binary64")
    return bound_source(source, {}, {}, F, inputs, function_ulps, 1, 0, MAX_STEPS)


def sharpness(b):
    if b.absolute is None:
        return f"no bound: {b.hazard.kind}, {'found' if b.hazard.at else 'no input found'}"
    ratio = f"{b.absolute / b.attained:.3g} × attained" if b.attained else "no error found"
    return f"{b.absolute:.3g}, {ratio}" + ("" if b.settled else ", unsettled")


def against_fptaylor(folder, published):
    times = []
    for inputs in ("members", "reals"):
        ratios = []
        for row in published:
            b, seconds = timed(of_core, folder / row["file"], row["name"], inputs, 0.75)
            ratios.append(ratio := b.absolute / float(row[inputs]))
            times.append(seconds)
            measured = f"{ratio:.3f} × FPTaylor, {seconds:.2f} s"
            met = ratio <= 1.01 and seconds <= 2
            yield Row(f"{row['name']}, {inputs}", measured, "≤ 1.01, ≤ 2 s", met)
        mean = geometric_mean(ratios)
        yield Row(f"geometric mean, {inputs}", f"{mean:.3f}", "≤ 0.93, aim 0.85", mean <= 0.93)
    yield Row("median time", f"{median(times):.2f} s", "< 0.8 s", median(times) < 0.8)


def the_rest(folder, done):
    refused = Counter()
    for file in sorted(folder.glob("*.fpcore")):
        for core in read_cores(file):
            if (file.name, core.name) in done or core.formula.has_loops:
                continue
            try:
                b, seconds = timed(of_core, file, core.name or str(core.number))
            except fplab.InputError as error:
                refused["finite range" in str(error)] += 1
            else:
                yield Row(f"{file.stem}: {core.name}", f"{sharpness(b)}, {seconds:.2f} s")
    yield Row("refused", f"{refused[True]} without finite ranges, {refused[False]} others")


def rows():
    fplab.bound("x + 1", {"x": (1, 2)})
    for work, f, n in ("sum", summation.recursive, 1000), ("variance", variance.two_pass, 100):
        b, seconds = timed(fplab.bound, f, {"x": (0, 1, n)})
        measured = f"{sharpness(b)}, {seconds:.1f} s"
        yield Row(f"the {work} of {n:,} values in [0, 1]", measured, "< 10 s", seconds < 10)
    if not os.environ.get("FPLAB_VECTORS"):
        yield Row("FPBench", "not run, as FPLAB_VECTORS is not set")
        return
    folder = Path(os.environ["FPLAB_VECTORS"]) / "fpbench"
    published = list(csv.DictReader((folder / "fptaylor-bounds.csv").read_text().splitlines()))
    yield from against_fptaylor(folder, published)
    yield from the_rest(folder, {(row["file"], row["name"]) for row in published})
