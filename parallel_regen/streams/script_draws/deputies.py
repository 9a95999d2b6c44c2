"""What takes the place of a script's generators, and of the functions that make them, while it runs as plain Python.

A deputy draws from the replication's stream. But a script that gives a seed during a replication asks for particular
numbers, and gets them from the real generator until it seeds it with nothing or the replication ends. Outside a
replication a deputy is the real thing, so one that a script has kept does no harm.
"""

from __future__ import annotations

import functools
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from ...provenance.holdings import global_generators
from .scipy_draws import LAWS
from .stand_ins import NUMPYS, PYTHONS

Random, RandomState, real_default_rng = random.Random, np.random.RandomState, np.random.default_rng


class _Current:
    """The replication at hand."""

    rng: Any = None
    seeded: tuple[Any, ...] = ()  # the deputies that pass their calls on


current = _Current()


def _drawing(name: str, stand_in: Callable[..., Any]) -> Callable[..., Any]:
    def draw(self: Any, /, *args: Any, **keywords: Any) -> Any:
        if current.rng is None or self in current.seeded:
            return getattr(self.real, name)(*args, **keywords)
        return stand_in(current.rng, *args, **keywords)

    return draw


class _Deputy:
    real: Any

    def _pass_calls_on(self) -> None:
        if current.rng is not None and self not in current.seeded:
            current.seeded += (self,)

    def seed(self, *args: Any, **keywords: Any) -> None:
        given = args[0] if args else keywords.get("a", keywords.get("seed"))
        if given is None and current.rng is not None:
            current.seeded = tuple(deputy for deputy in current.seeded if deputy is not self)
        else:
            self.real.seed(*args, **keywords)
            self._pass_calls_on()

    def _with_state(self) -> Any:
        """The real generator. A script saves its state to repeat the draws that follow, so it makes those."""
        if current.rng is not None and self not in current.seeded:
            words = current.rng.integers(2**32, size=4)
            self.real.seed(words.tobytes() if isinstance(self, Random) else words)
            self._pass_calls_on()
        return self.real


class RandomDeputy(_Deputy, Random):  # type: ignore[misc, valid-type]
    def __init__(self, real: Any) -> None:
        self.real = real

    def getstate(self) -> Any:
        return self._with_state().getstate()

    def setstate(self, state: Any) -> None:
        self._with_state().setstate(state)

    def __reduce__(self) -> Any:
        return self._with_state().__reduce__()


class RandomStateDeputy(_Deputy, RandomState):  # type: ignore[misc, valid-type]
    def __init__(self, real: Any) -> None:
        RandomState.__init__(self, real._bit_generator)
        self.real = real

    def get_state(self, legacy: bool = True) -> Any:
        return self._with_state().get_state(legacy)

    def set_state(self, state: Any) -> None:
        self._with_state().set_state(state)

    def __reduce__(self) -> Any:
        return self._with_state().__reduce__()


def _of_any_width(draw: Callable[..., int], pythons: Callable[..., int]) -> Callable[..., int]:
    """Beyond 64 bits, Python's own method does the work, on the deputy's `getrandbits`. It also words the errors."""

    def draw_whole_number(self: Any, /, *args: Any, **keywords: Any) -> int:
        try:
            return draw(self, *args, **keywords)
        except ValueError:
            pass
        return pythons(self, *args, **keywords)

    return draw_whole_number


for _name, _stand_in in PYTHONS.items():
    if hasattr(Random, _name):
        setattr(RandomDeputy, _name, _drawing(_name, _stand_in))
for _name, _stand_in in NUMPYS.items():
    setattr(RandomStateDeputy, _name, _drawing(_name if hasattr(RandomState, _name) else "random", _stand_in))
RandomDeputy.randint = _of_any_width(RandomDeputy.randint, Random.randint)
RandomDeputy.randrange = _of_any_width(RandomDeputy.randrange, Random.randrange)

PYTHONS_GLOBAL = RandomDeputy(global_generators()[0])
NUMPYS_GLOBAL = RandomStateDeputy(global_generators()[1])


def default_rng(seed: Any = None) -> Any:
    return current.rng if seed is None and current.rng is not None else real_default_rng(seed)


def _class_like(real: type, deputy: type) -> type:
    """It makes a deputy when it is given no seed. To `isinstance` and to a subclass, it is the real class."""

    class Maker(type):
        def __call__(cls, *args: Any, **keywords: Any) -> Any:
            if cls is not like:
                return super().__call__(*args, **keywords)
            made = real(*args, **keywords)
            return deputy(made) if all(given is None for given in (*args, *keywords.values())) else made

        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, real) if cls is like else super().__instancecheck__(value)

    like = Maker(real.__name__, (real,), {})
    return like


RANDOM_CLASS = _class_like(Random, RandomDeputy)
RANDOM_STATE_CLASS = _class_like(RandomState, RandomStateDeputy)


@functools.cache
def scipys_rvs() -> tuple[type, Callable[..., Any], Callable[..., Any]]:
    """The class through whose `rvs` every law of one variable draws, frozen or not; that method; and its deputy."""
    from scipy import stats

    owner = next(cls for cls in stats.rv_continuous.__mro__ if "rvs" in vars(cls))
    real = vars(owner)["rvs"]
    stand_ins = {type(getattr(stats, name)): stand_in for name, stand_in in LAWS.items()}

    def rvs(law: Any, /, *args: Any, random_state: Any = None, **keywords: Any) -> Any:
        is_global = random_state is None and law.random_state is NUMPYS_GLOBAL.real
        if not is_global or current.rng is None or NUMPYS_GLOBAL in current.seeded:
            return real(law, *args, random_state=random_state, **keywords)
        if type(law) not in stand_ins:
            return real(law, *args, random_state=current.rng, **keywords)
        keywords.pop("discrete", None)
        return stand_ins[type(law)](current.rng, *args, **keywords)

    return owner, real, rvs
