"""Edits that leave a model's own function as it was. The cache and `resume` must both see each one."""

import os
import sys
import types
from pathlib import Path

import numba
import pytest

import parallel_regen as pr
from compiled import compiled
from parallel_regen.compiler.cache.keys import cache_key, signature_key
from parallel_regen.simulator import identity
from support import shell, write

HEAD = """
import collections, enum, numba, numpy as np
from numba.experimental import jitclass
from numba.extending import overload, overload_method
import constants
"""
CLASS = "@jitclass([('v', numba.{})])\nclass C:\n def __init__(self, v=1): self.v = v\n"
PAIR = "P = collections.namedtuple('P', {!r}, defaults=[{}])\n"
# Each has the text before the model, what the model returns, and a part of the text before and after the edit.
EDITS = {
    "an alias": ("class E(enum.IntEnum):\n A = 1\n B = 2\n C = %s", "E.C.value", "1", "2"),
    "an enumeration's kind": ("class E(enum.%s):\n A = 1", "E.A == 1", "Enum", "IntEnum"),
    "a module handed on": ("constants.K = %s\n@numba.njit\ndef g(m): return m.K", "g(constants)", "1", "2"),
    "a module handed back": ("constants.K = %s\n@numba.njit\ndef g(): return constants", "g().K", "1", "2"),
    "a module in a tuple": (
        "constants.K = %s\nT = (constants,)\n@numba.njit\ndef g(t): return t[0].K",
        "g(T)",
        "1",
        "2",
    ),
    "a module as a setting": ("constants.K = %s\nSETTING = constants", "setting.K", "1", "2"),
    "a module in a module": (
        "constants.inner.K = %s\n@numba.njit\ndef g(m): return m.inner.K",
        "g(constants)",
        "1",
        "2",
    ),
    "a helper as a setting": ("@numba.njit\ndef SETTING(): return %s", "setting()", "1", "2"),
    "getattr": ("constants.K = %s\nNAME = 'K'", "getattr(constants, NAME)", "1", "2"),
    "a record's last digit": ("R = np.array([(%s,)], [('a', float)])[0]", "R.a", "0.1234567891", "0.1234567892"),
    "a number's type": ("K = np.float%s(0.5)", "K / 3", "32", "64"),
    "an array's type": ("K = np.ones(3, 'f%s')", "(K / K.sum())[0]", "4", "8"),
    "zero's sign": ("K = %s", "np.copysign(1, K)", "0.0", "-0.0"),
    "a dtype": ("D = np.dtype([('a', '%s')])", "np.ones(1, D).itemsize", "f4", "f8"),
    "a numba type": ("T = numba.%s", "T(2.5)", "int64", "float64"),
    "a namedtuple's order": (PAIR.format("%s", 0), "P(1, 2).a", "a b", "b a"),
    "a namedtuple's default": (PAIR.format("a b", "%s"), "P(1).b", "1", "2"),
    "a jitclass's field": (CLASS.format("%s"), "C(2.5).v", "int64", "float64"),
    "a property": (CLASS.format("int64") + " @property\n def p(self): return %s", "C().p", "1", "2"),
    "a static method": (CLASS.format("int64") + " @staticmethod\n def s(): return %s", "C().s()", "1", "2"),
    "a default": ("@numba.njit\ndef g(x=%s): return x", "g()", "1", "2"),
    "a closure": ("g = (lambda k: numba.njit(lambda: k))(%s)", "g()", "1", "2"),
    "a signature": ("@numba.njit('%s(float64)')\ndef g(x): return x", "g(2.5)", "int64", "float64"),
    "a local's type": (
        "@numba.njit(locals={'y': numba.%s})\ndef g(x):\n y = x\n return y",
        "g(2.5)",
        "int64",
        "float64",
    ),
    "a keyword's default": ("@numba.njit\ndef g(*, x=%s): return x", "g()", "1", "2"),
    "a helper's code": ("@numba.njit\ndef g(x): return x %s 2", "g(1)", "+", "-"),
    "a nested function": ("@numba.njit\ndef g(): return (lambda: %s)()", "g()", "1", "2"),
    "a helper that calls itself": ("@numba.njit\ndef g(n): return g(n - 1) if n else %s", "g(2)", "1", "2"),
    "a library's function": ("g = np.%s", "g(1.0)", "sin", "cos"),
    "a whole number's type": ("K = %s", "K", "1", "True"),
    "a complex number": ("K = %sj", "K.imag", "1", "2"),
    "a text": ("K = '%s'", "len(K)", "a", "ab"),
    "a range": ("K = range(%s)", "len(K)", "1", "2"),
    "a tuple's nesting": ("K = %s", "len(K)", "(1, 2), 3", "(1,), 2, 3"),
    "a set": ("@numba.njit\ndef g(x): return x in {1, %s}", "g(2)", "2", "3"),
    "an array's shape": ("K = np.zeros(4).reshape(%s)", "len(K)", "4, 1", "2, 2"),
    "an option": ("@numba.njit(error_model='%s')\ndef g(x): return 1 / x", "g(0.0)", "numpy", "python"),
}


@pytest.fixture
def load(monkeypatch):
    def load(text, returned):
        own, constants, inner = modules = [types.ModuleType(name) for name in ("own", "constants", "inner")]
        for module in modules:
            module.__file__ = str(Path(f"{module.__name__}.py").absolute())
            monkeypatch.setitem(sys.modules, module.__name__, module)
        constants.inner, own.SETTING = inner, 0
        source = f"{HEAD}{text}\ndef f(rng, setting=SETTING): return {returned}"
        exec(compile(source, own.__file__, "exec"), vars(own))
        return own.f

    return load


# Only the cache is held to these.
EDITS_OF_CODE = {
    "a shadowed builtin": ("%s", "abs(-1)", "", "abs = np.sign"),
    "a line's number": ("%s", "1", "", "\n"),
    "an array's order": ("K = np.zeros((2, 2), order='%s')", "K[0, 0]", "C", "F"),
    "an option's details": ("@numba.njit(parallel={'fusion': %s})\ndef g(): return 1", "g()", "True", "False"),
    "a record's type": ("T = numba.from_dtype(np.dtype([('a', '%s')]))", "T", "f4", "f8"),
    "a deferred type": (
        CLASS.format("%s") + "T = numba.deferred_type()\nT.define(C.class_type.instance_type)",
        "T",
        "int64",
        "float64",
    ),
    "hasattr": ("%s\nNAME = 'K'", "hasattr(constants, NAME)", "pass", "constants.K = 1"),
    "a helper in a setting": ("SETTING = [(numba.njit(lambda: %s),)]", "1", "1", "2"),
}


@pytest.mark.parametrize("edit", EDITS | EDITS_OF_CODE)
def test_the_cache_sees_an_edit(load, edit):
    text, returned, old, new = (EDITS | EDITS_OF_CODE)[edit]
    before, again, after = (cache_key(load(text % part, returned)) for part in (old, old, new))
    assert before and before == again != after


@pytest.mark.parametrize("text", ["SETTING = [%s]", "constants.UNUSED = %s", "UNUSED = %s"])
def test_the_cache_ignores_what_is_not_compiled_in(load, text):
    before, after = (cache_key(load(f"constants.K = 0; {text % part}", "constants.K")) for part in "12")
    assert before and before == after


def test_the_key_covers_the_loop_around_the_model(load):
    assert len({cache_key(load("", "1"), extra) for extra in (None, (1, True), (1, False))}) == 3


@pytest.mark.parametrize("array", ["np.zeros(200_000)", "np.zeros(8)[::2]"])
def test_an_array_that_numba_does_not_copy_is_known_by_its_address(load, array):
    first, second = (load(f"K = {array}", "K[0]") for _ in range(2))
    assert cache_key(first) == cache_key(first) != cache_key(second)


def test_the_key_is_the_same_in_every_process_until_an_operator_is_overloaded():
    write("constants.py", "A, B, C, D = 1, 2.0, 'c', frozenset('abcdef')")
    script = f"""{HEAD}{CLASS.format("int64")}
import operator
from parallel_regen.compiler.cache.keys import cache_key
def f(rng): return C().v, constants.A, constants.B, constants.C, constants.D, "a" in {{"a", "b", "c"}}
print(cache_key(f))
overload(operator.add)(lambda a, b: None)
print(cache_key(f))
"""
    command = [sys.executable, write("script.py", script)]
    first, second = (shell(command, env=os.environ | {"PYTHONHASHSEED": seed}).stdout.split() for seed in "12")
    assert first == second and len(first[0]) == 64 and first[1] == "None"


def stored(model):
    reach = identity.reach_of(model)
    return identity.parts_of(model, reach, identity.values_of(reach), {}, identity.Opened())


@pytest.mark.parametrize("edit", EDITS)
def test_resume_sees_an_edit(load, edit):
    text, returned, old, new = EDITS[edit]
    parts = stored(pr.model(load(text % old, returned)))
    for part in (old, new):
        found = identity.changes(parts, pr.model(load(text % part, returned)), edited=["own.py"])
        assert bool(found.changed + found.values) == (part == new)


@pytest.mark.parametrize(
    ("text", "returned"),
    [
        ("@overload(np.sinc)\ndef _(x): return None", "np.sinc(1.0)"),
        ("@overload_method(numba.types.Array, 'spread')\ndef _(x): return None", "np.ones(2).spread()"),
        ("constants.__getattr__ = lambda name: 1", "constants.K"),
        ("@overload(np.i0)\ndef _(x): return None\nbessel = np.i0", "bessel(1.0)"),
        ("def g(): return 1", "g()"),
        ("def g(): return 1\nh = numba.njit(g)", "h() + g()"),
        ("K = [1]", "K[0]"),
        ("K = np.array([None])", "K[0]"),
        ("class A: pass", "A()"),
        ("class T(tuple): pass\nK = T()", "K"),
        ("import scipy", "scipy.pi"),
        ("constants.__class__ = type('Lazy', (type(np),), {})", "constants.K"),
        ("def make():\n return numba.njit(lambda: late)\n late = 1\ng = make()", "g()"),
        ("class P(numba.core.compiler.Compiler): pass\ng = numba.njit(pipeline_class=P)(lambda: 1)", "g()"),
        ("class T(numba.types.Type): pass\nK = T('t')", "K"),
        ("class Rate(float): pass\nK = Rate(1)", "K"),
    ],
)
def test_what_cannot_be_hashed_is_not_cached(load, text, returned):
    assert cache_key(load(text, returned)) is None
    assert cache_key(load("", "np.ones(2).sum()"))


def test_an_argument_is_known_by_its_fields(load):
    states = (load(PAIR.format(fields, 0), "P(1, 2)")(None) for fields in ("a b", "a b", "b a"))
    before, again, after = (signature_key([numba.typeof(state)]) for state in states)
    assert before and before == again != after


def test_an_edited_module_that_a_helper_is_handed_is_compiled_afresh(load):
    text, returned, *rates = EDITS["a module handed on"]
    for rate in rates:
        assert compiled(load(text % rate, returned))(0, 0)[0] == int(rate)


def test_a_run_that_stored_no_types_is_resumed(load):
    text, returned, old, _ = EDITS["a signature"]
    model = pr.model(load(text % old, returned))
    parts = stored(model)
    assert [part.pop("types") for part in parts["values"].values() if "types" in part]
    assert identity.changes(parts, model, edited=["own.py"]) == identity.Changes()
