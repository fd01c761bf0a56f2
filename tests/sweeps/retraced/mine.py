import numpy as np


def objects(x):
    return np.asarray(x).var() + np.array([x[0], x[1]]).mean()


def typed(x):
    return x[0] * x[1] if isinstance(x[0], float) else x[0] / 3 + x[1]


def filled(x):
    y = np.zeros(len(x), dtype=x.dtype)
    for i in range(1, len(x)):
        y[i] = y[i - 1] + x[i] / 3
    return y.sum()


def smoothed(x):
    return np.convolve(x, [0.3, 0.4, 0.3]).sum()
