"""Tracing Python as people write it.

Operators reach a traced value by themselves. `math.sqrt(x)`, `float(x)` and `a[i] = x` on an
ndarray do not. So while a function is traced, the user's code is swapped for a copy that is
compiled from the same source with a hook at each such place.

| module | its job |
|---|---|
| `rewriting` | compiles the copy |
| `hooks` | what the copy calls |
| `substitutes`, `libraries` | what runs in place of `float`, `math.sqrt`, `np.array` and the like |
| `mathematics`, `undispatched` | the same for `math`, `statistics`, `np.finfo` and `np.arange` |
| `forking`, `forks` | run both sides of an `if`, in a trace that selects |
| `shadows` | lets an ndarray hold traced values |
| `reach` | finds the user's functions and state, and puts both back afterwards |
| `draws` | gives each trace of a call the same random numbers |
| `tracer` | holds all this for one trace |
"""
