"""The points of streams/points/ in compiled code, with the same numbers.

filling.py makes a point's coordinates in memory.py's places, with vectors.py. drawing.py has the samplers take them, by
the functions of inversions.py, and for_c.py does so for a model in C.
"""
