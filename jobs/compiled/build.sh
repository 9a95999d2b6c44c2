#!/bin/sh
# Builds the examples in this folder. `python` must be the one that has parallel_regen.
set -eu
cd "$(dirname "$0")"
include=$(python -c 'import parallel_regen as pr; print(pr.get_include())')
cc -O3 -shared -fPIC -I"$include" queue.c -o queue.so -lm
c++ -O2 program.cpp -o program
c++ -O2 server.cpp -o server
if command -v gfortran > /dev/null; then
    cc -O3 -fPIC -DPR_FUNCTION= -x c -c "$include/parallel_regen.h" -o parallel_regen.o
    gfortran -O3 -shared -fPIC queue.f90 parallel_regen.o -o queue_fortran.so
fi
