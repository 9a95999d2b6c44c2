"""How errors leave compiled code: with the user's line, since there is no traceback.

On its way out of a statement of the user's, an error leaves that statement's place in a variable of the process.
"""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import binding, ir
from numba.core import callconv, cgutils

_SYMBOL = "parallel_regen_place"
_GIVEN_UP = callconv.errcode_t(2)  # numba takes every positive status for an exception, and itself uses only 1
_place = ctypes.c_char_p()
binding.add_symbol(_SYMBOL, ctypes.addressof(_place))  # by name, so that cached code finds it in any process


def last_place() -> str | None:
    text, _place.value = _place.value, None
    return text.decode(errors="replace") if text else None


def _leave_place(context: Any, builder: Any, *, unless_left: bool) -> None:
    """A builder has a `place` while it is at a statement of the user's."""
    if (loc := getattr(builder, "place", None)) is None:
        return
    module = builder.module
    variable = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, cgutils.voidptr_t, _SYMBOL)
    text = f'File "{loc.filename}", line {loc.line}\0'.encode(errors="replace")
    place = context.insert_const_bytes(module, text)
    if unless_left:
        earlier = builder.load(variable)
        place = builder.select(cgutils.is_null(builder, earlier), place, earlier)
    builder.store(place, variable)


class Located(callconv.CPUCallConv):
    def set_static_user_exc(self, builder: Any, *args: Any, **keywords: Any) -> None:
        _leave_place(self.context, builder, unless_left=False)
        super().set_static_user_exc(builder, *args, **keywords)

    def set_dynamic_user_exc(self, builder: Any, *args: Any, **keywords: Any) -> None:
        _leave_place(self.context, builder, unless_left=False)
        super().set_dynamic_user_exc(builder, *args, **keywords)

    def return_status_propagate(self, builder: Any, status: Any) -> None:
        """A builder has a `fault` where the function that it calls can fail only by a bad index."""
        if fault := getattr(builder, "fault", None):
            self.return_user_exc(builder, IndexError, (fault,))
        else:
            _leave_place(self.context, builder, unless_left=True)  # a helper's own line says more
            builder.store(status.excinfoptr, self._get_excinfo_argument(builder.function))
            with builder.if_then(builder.icmp_signed("==", status.code, _GIVEN_UP)):
                builder.ret(status.code)
            super().return_status_propagate(builder, status)

    def give_up(self, builder: Any, error: type[Exception], message: str) -> None:
        """Raise an error past every `except`, since Python would not have raised it."""
        self.set_static_user_exc(builder, error, (message,))
        builder.ret(_GIVEN_UP)
