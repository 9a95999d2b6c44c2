#!/bin/bash
# Prints the newest supported Python on the PATH or in pyenv, if that is newer than $PYTHON; and otherwise nothing.
set -eu
cd "$(dirname "$0")/.."
usual=$("${PYTHON:-python3}" -c 'import sys; print(sys.version_info.minor)')
versions="$(pyenv root 2> /dev/null || echo "${PYENV_ROOT:-$HOME/.pyenv}")/versions"
for minor in $(sed -n 's/.*Programming Language :: Python :: 3\.\([0-9]*\)".*/\1/p' pyproject.toml | sort -rn); do
    [ "$minor" -gt "$usual" ] || break
    mapfile -t on_path < <(type -ap "python3.$minor")
    for python in "${on_path[@]}" "$versions/3.$minor".*/bin/python3; do
        # A shim of pyenv is on the PATH even where it does not work.
        if "$python" -c 'import ensurepip' 2> /dev/null; then
            echo "$python"
            exit
        fi
    done
done
