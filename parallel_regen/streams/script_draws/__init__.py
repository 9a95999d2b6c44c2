"""The draws of scripts, made from the replication's stream: those of `random`, `np.random` and SciPy's `.rvs`.

The same functions serve plain Python and, once translated, compiled code, so both give the same numbers. That is why
the files named `_draws` keep to the Python that can be translated.
"""
