"""The points of streams/points/ in compiled code, with the same numbers.

filling.py makes a point's coordinates, and drawing.py has the samplers take them by the functions of inversions.py.
for_c.py does so for a model in C.
"""
