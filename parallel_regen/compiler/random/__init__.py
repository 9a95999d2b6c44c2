"""NumPy's Generator in compiled code: the same numbers, from code that is inlined into the model.

stream.py is the source of bits. laws.py and counts.py make one draw from each law. samplers.py, integers.py, choice.py,
multivariate.py and spawning.py are the methods of `rng`, which methods.py has the means to add. points/ has what
`--sampling sobol` adds.

Every draw must use the same words of the stream and the same arithmetic as NumPy's, so that a model gives the same
numbers compiled and as plain Python. tests/compiler/test_samplers.py holds them to that. `bits` is always a pointer to
the stream's state.
"""
