"""Each function of cases/ gives, translated, just what it gives in Python."""

import sys
import types
from pathlib import Path

import pytest

from translated import in_python, outcome, translated

ADDRESSES = 200
# These depend most on how a version of Python compiles source, and makes dataclasses and sets.
BY_VERSION = ("t_dataclasses", "t_closures_bind_late", "t_a_class_within_a_function", "t_statistics")


def cases():
    for path in sorted(Path(__file__).with_name("cases").glob("*.py")):
        module = sys.modules[path.stem] = types.ModuleType(path.stem)
        module.__file__ = str(path)
        exec(compile(path.read_text(), str(path), "exec"), vars(module))
        for name, function in vars(module).items():
            if name.startswith("t_"):
                yield pytest.param(function, id=name[2:], marks=[pytest.mark.bytecode] * (name in BY_VERSION))


def to_rounding(expected):
    if isinstance(expected, type):
        return expected
    return [one if isinstance(one, str) else pytest.approx(float(one), rel=1e-9, nan_ok=True) for one in expected]


@pytest.mark.parametrize("function", list(cases()))
def test_it_gives_what_python_gives(function):
    compiled = translated(function)
    python = in_python(function)
    expected = [outcome(python, address) for address in range(ADDRESSES)]
    assert any(isinstance(one, list) for one in expected) and len(set(map(repr, expected))) > 1
    assert [outcome(compiled, address) for address in range(ADDRESSES)] == list(map(to_rounding, expected))
