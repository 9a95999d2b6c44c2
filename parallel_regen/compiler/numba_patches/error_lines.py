"""How an error leaves compiled code: with the user's file and line, since there is no traceback.

A compiled function raises by returning a status, which each caller tests and passes on. numba's "calling convention" is
the class that emits that code. Ours also stores the text `File "...", line N` in a variable of the process, as the
error leaves a statement of the user's. Python reads it there with `take_error_line`.

lowering.py tells the convention where it is through two attributes of the builder. `users_line` is the location of the
user's statement, and `index_error` a message, if the function that is called can fail only by a bad index.
"""

from __future__ import annotations

import ctypes
from typing import Any

from numba.core import callconv, cgutils

from ..machine_code.native import export, exported_variable

_SYMBOL = "parallel_regen_place"
_GIVEN_UP = callconv.errcode_t(2)  # numba takes every positive status for an exception, and itself uses only 1
_error_line = ctypes.c_char_p()
export(_SYMBOL, ctypes.addressof(_error_line))


def take_error_line() -> str | None:
    """The user's line at which compiled code last raised an error, if any. It is given only once."""
    text = _error_line.value
    _error_line.value = None
    return text.decode(errors="replace") if text else None


def _store_line(context: Any, builder: Any, *, unless_stored: bool) -> None:
    """Emit the store of the user's line, if the builder is at one. With `unless_stored`, an earlier one is kept."""
    loc = getattr(builder, "users_line", None)
    if loc is None:
        return
    module = builder.module
    variable = exported_variable(module, cgutils.voidptr_t, _SYMBOL)
    text = f'File "{loc.filename}", line {loc.line}\0'.encode(errors="replace")
    line = context.insert_const_bytes(module, text)
    if unless_stored:
        earlier = builder.load(variable)
        line = builder.select(cgutils.is_null(builder, earlier), line, earlier)
    builder.store(line, variable)


class ConventionWithLines(callconv.CPUCallConv):
    def set_static_user_exc(self, builder: Any, *args: Any, **keywords: Any) -> None:
        _store_line(self.context, builder, unless_stored=False)
        super().set_static_user_exc(builder, *args, **keywords)

    def set_dynamic_user_exc(self, builder: Any, *args: Any, **keywords: Any) -> None:
        _store_line(self.context, builder, unless_stored=False)
        super().set_dynamic_user_exc(builder, *args, **keywords)

    def return_status_propagate(self, builder: Any, status: Any) -> None:
        """Emit the code that passes on the error of a function that was called."""
        if message := getattr(builder, "index_error", None):
            self.return_user_exc(builder, IndexError, (message,))
        else:
            _store_line(self.context, builder, unless_stored=True)  # a helper's own line says more
            builder.store(status.excinfoptr, self._get_excinfo_argument(builder.function))
            with builder.if_then(builder.icmp_signed("==", status.code, _GIVEN_UP)):
                builder.ret(status.code)
            super().return_status_propagate(builder, status)

    def give_up(self, builder: Any, error: type[Exception], message: str) -> None:
        """Raise an error past every `except`, since Python would not have raised it."""
        self.set_static_user_exc(builder, error, (message,))
        builder.ret(_GIVEN_UP)
