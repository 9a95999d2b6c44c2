"""The operations that an estimand's steps are made of. Compiled kernels hold these numbers."""

CONSTANT, OUTPUT, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, NEGATE, SQRT, LOG, EXP, ABS = range(12)
