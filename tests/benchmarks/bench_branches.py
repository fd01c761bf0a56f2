"""Batches whose cases each go their own way, in binary32, against the same loops on gmpy2.

The peer's inputs are rounded before it is timed, and ours are not. Both give the same bits.
"""

import time

import gmpy2
import numpy as np
from bench_engine import faster, normal, race, same_bits

import fplab
from fplab.algorithms import solve
from fplab.arrays.engine import engine

CASES, LENGTH, ORDER = 128, 256, 8


def with_if(x):
    s = 0
    for v in x:
        if v > 0:  # noqa: SIM108
            s = s + v * v
        else:
            s = s - v
    return s


def with_if_on_mpfr(x):
    s = zero = gmpy2.mpfr(0)
    for v in x:
        s = s + v * v if v > zero else s - v
    return s


def with_where(x):
    s = 0
    for v in x:
        s = np.where(v > 0, s + v * v, s - v)
    return s


def with_a_list(x):
    squares, s = [], 0
    for v in x:
        if v > 0:
            squares.append(v * v)
        else:
            s = s - v
    return s + sum(squares)


def elimination(A, b):
    A, b, n = A.copy(), b.copy(), len(b)
    for k in range(n - 1):
        p = k + np.argmax(abs(A[k:, k]))
        A[[k, p]], b[[k, p]] = A[[p, k]], b[[p, k]]
        factors = A[k + 1 :, k] / A[k, k]
        A[k + 1 :, k + 1 :] -= np.outer(factors, A[k, k + 1 :])
        b[k + 1 :] -= factors * b[k]
    for k in reversed(range(n)):
        b[k] /= A[k, k]
        b[:k] -= A[:k, k] * b[k]
    return b


def elimination_on_lists(A, b):
    A, b, n = [row[:] for row in A], b[:], len(b)
    for k in range(n - 1):
        sizes = [abs(row[k]) for row in A[k:]]
        p = k + sizes.index(max(sizes))
        A[k], A[p], b[k], b[p] = A[p], A[k], b[p], b[k]
        top = A[k]
        for i in range(k + 1, n):
            row = A[i]
            factor = row[k] / top[k]
            for j in range(k + 1, n):
                row[j] -= factor * top[j]
            b[i] -= factor * b[k]
    for k in reversed(range(n)):
        b[k] /= A[k][k]
        for i in range(k):
            b[i] -= A[i][k] * b[k]
    return b


def rounded(x):
    return list(map(rounded if type(x[0]) is list else gmpy2.mpfr, x))


def measured(work, function, peer, columns, floor, aim):
    with gmpy2.ieee(32):
        lists = [rounded(column.tolist()) for column in columns]

    def theirs():
        with gmpy2.ieee(32):
            return [peer(*case) for case in zip(*lists, strict=True)]

    def first():
        program = fplab.trace(function, *(column[0] for column in columns))
        return program, program.run(*columns, format="binary32")

    with engine(compiled=True):
        program, result = first()
        same_bits(result.to_numpy(), theirs())
        works = lambda: program.run(*columns, format="binary32"), theirs
        warm, peers = np.array(race(*works, clock=time.process_time)) / CASES
        cold = race(first, clock=time.process_time, seconds=0)[0] / CASES
    yield faster(f"{work}, for each case", "gmpy2", warm, peers, floor, aim)
    yield faster("the same, traced and run for the first time", "gmpy2", cold, peers)


def rows():
    x = [normal(CASES, LENGTH, mean=0)]
    system = [normal(CASES, ORDER, ORDER, mean=0), normal(CASES, ORDER, mean=0)]
    loop = f"{CASES} cases of a loop of {LENGTH} turns"
    yield from measured(f"{loop} with an `if`", with_if, with_if_on_mpfr, x, 0.1, 1)
    yield from measured(f"{loop} with an `if` that appends", with_a_list, with_a_list, x, 0.1, 1)
    yield from measured(f"{loop} with `np.where`", with_where, with_if_on_mpfr, x, 5, 30)
    for name, function in ("a user's", elimination), ("our", solve.partial_pivoting):
        work = f"{name} elimination with pivoting on {CASES} systems of order {ORDER}"
        yield from measured(work, function, elimination_on_lists, system, 5, 30)
