#!/bin/sh
# Runs a job array again and again, until --precision or --within has enough. On a login node:
#   sh jobs/schedulers/rounds.sh RUN COMMAND...
# COMMAND must submit the array and wait for it. Each script in this folder begins with its own.
run=$1
shift
while :; do
    "$@"
    parallel-regen next-round "$run"
    code=$?
    [ "$code" -eq 3 ] || exit "$code"
done
