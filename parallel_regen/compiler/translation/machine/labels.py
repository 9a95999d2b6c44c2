"""Labels: text that stands in the script. A label is the address of a constant, of which each text has just one.

The constant is the text's hash, and then the text as numba keeps it.
"""

from __future__ import annotations

import hashlib
import zlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unicode import compile_time_get_string_data

from ...machine_code.native import I64
from .primitive import Emitter


def _constant(module: Any, name: str, content: Any) -> Any:
    if name not in module.globals:
        variable = ir.GlobalVariable(module, content.type, name)
        variable.linkage = "linkonce_odr"
        variable.global_constant = True
        variable.initializer = content
        variable.align = 8
    return module.globals[name]


def label(emitter: Emitter, text: str) -> Any:
    module = emitter.builder.module
    encoded = text.encode(errors="surrogatepass")
    name = f"label.{hashlib.sha256(encoded).hexdigest()[:32]}"
    data, length, width, is_ascii, _ = compile_time_get_string_data(text)
    characters = _constant(module, f"{name}.data", cgutils.make_bytearray(data)).bitcast(cgutils.voidptr_t)
    layout = emitter.context.get_value_type(types.unicode_type)
    numbers = [
        kind(value) for kind, value in zip(layout.elements[1:], (length, width, is_ascii, -1, None, None), strict=True)
    ]
    content = ir.Constant.literal_struct([I64(zlib.crc32(encoded)), layout([characters, *numbers])])
    return _constant(module, name, content).ptrtoint(I64)


def label_at(emitter: Emitter, texts: tuple[str, ...], place: Any) -> Any:
    """One of several labels. The place is known to be among them."""
    labels = ir.Constant.literal_array([label(emitter, text) for text in texts])
    table = _constant(
        emitter.builder.module, f"labels.{hashlib.sha256(ascii(texts).encode()).hexdigest()[:32]}", labels
    )
    return emitter.builder.load(emitter.builder.gep(table, [I64(0), place]))


def text_of(emitter: Emitter, address: Any) -> Any:
    """As numba's text. The address is 0 in a variable that has no value yet."""
    builder = emitter.builder
    address = builder.select(cgutils.is_null(builder, address), label(emitter, ""), address)
    start = builder.inttoptr(address, cgutils.voidptr_t)
    return emitter.load(start, 8, emitter.context.get_value_type(types.unicode_type))


def hash_of(emitter: Emitter, address: Any) -> Any:
    return emitter.load(emitter.builder.inttoptr(address, cgutils.voidptr_t), 0)
