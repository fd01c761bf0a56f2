"""Better formulas: Hamming's problems, and two sets from libraries and textbooks.

Errors are mean bits in binary64, at members that the search did not see. Times are CPU seconds for
the whole call. Herbie is not run here. Hamming's problems need FPLAB_VECTORS.
"""

import os
import time
from pathlib import Path
from statistics import fmean

from harness import Row

import fplab
from fplab.languages.fpcore import read_cores
from fplab.languages.programs import load
from fplab.search.improving.improvement import improve_source

TUNED_ON = {
    "gravitation": "6.674e-11*m*n/(r*r)",
    "kinetic energy": "m*v*v/2",
    "ideal gas": "n*8.314*t/v",
    "escape velocity": "sqrt(2*g*m/r)",
    "Lorentz acceleration": "q*v*b/(m*c)",
    "parallel resistors": "1/(1/a + 1/b + 1/c)",
    "addition of velocities": "(u + v)/(1 + u*v/(c*c))",
    "Planck's law": "x*x*x/(exp(x) - 1)",
    "normal density": "exp(-(x - m)^2/(2*s*s))/s",
    "Welch's t": "(a - b)/sqrt(s*s/n + t*t/n)",
    "correlation": "c/sqrt(a*b)",
    "logit": "log(p/(1 - p))",
    "softmax": "exp(a)/(exp(a) + exp(b))",
    "softplus": "log(1 + exp(x))",
    "F score": "2*p*r/(p + r)",
    "length of a vector": "sqrt(x*x + y*y + z*z)",
    "complex division": "(b*c - a*d)/(c*c + d*d)",
    "remapping a range": "a + (b - a)*(x - u)/(v - u)",
    "future value": "p*((1 + r)^n - 1)/r",
    "Black-Scholes d1": "(log(s/k) + v*v*t/2)/(v*sqrt(t))",
}

HELD_OUT = {
    "Coulomb's law": "q*p/(4*h*r*r)",
    "Reynolds number": "r*v*l/u",
    "thermal speed": "sqrt(3*k*t/m)",
    "Kepler's period": "6.283*sqrt(a*a*a/(g*m))",
    "drag": "r*v*v*c*a/2",
    "thin lens": "a*b/(a - b)",
    "relativistic mass": "m/sqrt(1 - v*v/(c*c))",
    "Bose-Einstein": "1/(exp(h/(k*t)) - 1)",
    "chi-square term": "(o - h)^2/h",
    "t of a correlation": "r*sqrt((n - 2)/(1 - r*r))",
    "variance of a beta": "a*b/((a + b)^2*(a + b + 1))",
    "Fisher's z": "log((1 + r)/(1 - r))/2",
    "tanh": "(exp(x) - exp(-x))/(exp(x) + exp(-x))",
    "exponential quantile": "-log(1 - p)/k",
    "weighted mean": "(m*t + n*s)/(s + t)",
    "direction cosine": "z/sqrt(x*x + y*y + z*z)",
    "Fresnel reflectance": "((a - b)/(a + b))^2",
    "linear depth": "2*f*n/(f + n - z*(f - n))",
    "continuous annuity": "c*(1 - exp(-r*t))/r",
    "portfolio risk": "sqrt(w*w*s*s + v*v*t*t)",
}
"""These measure the search only as long as nobody tunes it on them."""


def improve_core(file, name):
    return improve_source(load(str(file), name), {}, {}, fplab.Format.parse("binary64"), 0)


def of_set(title, problems, improve, target, least_solved=0):
    before, after, times = [], [], []
    for name, problem in problems.items():
        start = time.process_time()
        r = improve(problem)
        times.append(time.process_time() - start)
        before.append(r.bits_before)
        after.append(r.bits_after)
        yield Row(name, f"{before[-1]:.1f} → {after[-1]:.2f} bits, {times[-1]:.1f} s")
    measured, solved = f"{fmean(before):.1f} → {fmean(after):.2f} bits", sum(x < 1 for x in after)
    yield Row(f"{title}: mean", measured, f"≤ {target}", fmean(after) <= target)
    goal = (f"≥ {least_solved}", solved >= least_solved) if least_solved else ()
    yield Row(f"{title}: under one bit", f"{solved} of {len(after)}", *goal)
    yield Row(f"{title}: slowest", f"{max(times):.1f} s", "≤ 5 s", max(times) <= 5)


def hamming():
    if not os.environ.get("FPLAB_VECTORS"):
        yield Row("Hamming", "not run, as FPLAB_VECTORS is not set")
        return
    file = Path(os.environ["FPLAB_VECTORS"]) / "fpbench" / "hamming-ch3.fpcore"
    names = {core.name: core.name for core in read_cores(file)}
    yield from of_set("Hamming", names, lambda name: improve_core(file, name), 2.0, 23)


def rows():
    fplab.improve("x + 1")
    yield from hamming()
    # Herbie 1.3 reaches 4.6 bits on another set of this kind.
    yield from of_set("tuned on", TUNED_ON, fplab.improve, 4.6)
    yield from of_set("held out", HELD_OUT, fplab.improve, 4.6)
