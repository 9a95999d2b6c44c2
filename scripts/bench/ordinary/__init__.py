"""Scripts as students, analysts and researchers write them. In each, `simulate` is one trial.

They know nothing of parallel_regen or numba. Never edit one so that it compiles, or compiles to faster code.
"""
