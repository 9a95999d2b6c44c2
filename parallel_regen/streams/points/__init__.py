"""Quasi-Monte Carlo: each replication is a scrambled Sobol' point, and its draws take the coordinates in turn.

sets.py says which point a replication is, and sobol.py makes its coordinates. laws.py turns a coordinate into a draw,
with normal.py, gamma.py and counts.py. Those four are also compiled, by compiler/random/points/, so they keep to
arithmetic on numbers. generator.py is the `rng` of plain Python.

A coordinate is held as a *tail*: u if that is below ½, and otherwise u - 1. So both ends of a law keep their digits.

The top 16 bits of the stream's counter say how many coordinates are left. A stream that is put back to an earlier state
therefore draws the same again, and any other stream, such as a spawned one, has none. Changing anything here changes
the numbers of stored runs.
"""
