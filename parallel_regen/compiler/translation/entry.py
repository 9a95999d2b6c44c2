"""The function at a script's entry: it sets up the world, calls the model, and clears up."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

from .constructs import results
from .constructs.expressions import calls, subscripts
from .constructs.numeric import draws
from .constructs.objects import fields
from .constructs.state import module_state
from .kinds import BOOL, Native, Object, Tuple
from .machine import compiling, objects, world
from .machine.compiling import Function
from .machine.primitive import Emitter
from .refusal import Untranslatable
from .translator import Translator
from .varied_members import Step
from .writing import flow
from .writing.body import WORLD, Body
from .writing.values import Value, bundle, static

if TYPE_CHECKING:
    from .script import Script


class Entry(NamedTuple):
    function: Function
    libraries: list[Any]  # of LLVM's instructions: its own, and those of all that it calls
    constants: dict[str, Any]  # the code holds the addresses of large arrays, which must stay alive

    @property
    def result(self) -> Any:
        return self.function.result

    def call(self, context: Any, builder: Any, arguments: list[Any]) -> Any:
        context.add_linking_libs(self.libraries)
        emitter = Emitter(context, builder, self.result, tuple(self.function.parameters.values()))
        return compiling.call(emitter, self.function.symbol, *arguments)


def _start(body: Body, *, changing: bool) -> None:
    function = body.translator.specialisation((module_state.start, changing))
    body.translator.call(body, function, [], functools.partial(module_state.start, changing=changing), (fields.TABLES,))


def _build_tables(body: Body) -> None:
    body.do(world.begin_tables, WORLD)
    _start(body, changing=False)
    body.do(world.end_tables, WORLD)


def _with_member(body: Body, holder: Value, steps: list[Step], member: Value) -> Value:
    """A tuple is made anew, and anything else is changed where it lies."""
    if not steps:
        return member
    (key, is_field), *rest = steps

    def changed(option: Value) -> Value:
        if isinstance(option.kind, Tuple):
            parts = list(body.parts(option))
            parts[key] = _with_member(body, parts[key], rest, member)
            return bundle(parts, option.kind.head)
        if is_field and isinstance(option.kind, Object):
            fields.store(body, option, key, _with_member(body, fields.load(body, option, key), rest, member))
        elif is_field or option.kind.python_type is tuple:
            raise Untranslatable("a varied value lies within a long tuple or an object", "keep it in a list")
        else:
            index = module_state.constant(body, key)
            subscripts.store(
                body, option, index, _with_member(body, subscripts.load(body, option, index), rest, member)
            )
        return option

    with body.step(len(steps)):
        return flow.by_option(body, holder, changed)


def _write_model(script: Script, body: Body, *arguments: Value) -> Value:
    named = {}
    for (name, setting), argument in zip(script.settings.items(), arguments, strict=True):
        with body.step(name):
            named[name] = (
                argument if setting.choices is None else module_state.choice(body, setting.choices.values, argument)
            )
    for name, (setting_itself, *steps) in script.members.steps.items():
        with body.at((fields.TABLES, name), body.place):  # each replication stores these, so none needs a fresh copy
            named[setting_itself.key] = _with_member(body, named[setting_itself.key], steps, named.pop(name))
    for name, (cls, parameters) in script.members.calls.items():
        with body.step((name, cls)):
            named[name] = calls.call_object(
                body, cls, **{key: fields.load(body, named[name], key) for key in parameters}
            )
    rng = [static(draws.STREAM)] * script.takes_rng
    return calls.call_object(body, script.function, *rng, **named)


def _write(script: Script, body: Body, rng: Value, *arguments: Value) -> Value:
    """The model is translated first, since that shows which globals there are."""
    code = script.function.__code__
    beginning = body.block()
    with body.at((script.function,), (code.co_filename, code.co_firstlineno)):
        value = _write_model(script, body, *arguments)
        returned = results.returned(body, value, script.forms)
        layout, size = module_state.layout(body)
        with body.within(beginning):
            body.write(f"{WORLD.code} = {body.code_of(world.begin, WORLD.kind.stored, rng, details=(size,))}")
            if layout:
                flow.branch(body, body.do(world.lacks_tables, WORLD, gives=BOOL), lambda: _build_tables(body))
                _start(body, changing=True)
    body.do(objects.empty_fields, WORLD, details=(layout,))
    body.do(objects.empty_the_ring, WORLD)
    body.function.result.kind = returned.kind  # which is numba's, and so must not be joined with that of a former pass
    return returned


def compiled_entry(script: Script, stream: Any) -> Entry:
    translator = Translator(script.function, stream, script.site_of_draw)
    kinds = [Native(stream), *(setting.kind for setting in script.settings.values())]
    code = script.function.__code__
    try:
        functions = translator.translated(kinds, functools.partial(_write, script))
        return Entry(
            functions[0],
            [compiling.compiled(function, translator.namespace) for function in functions],
            translator.namespace,
        )
    except RecursionError:
        refusal = Untranslatable("its calls or expressions are nested too deeply", "split the longest chain of them")
    except Untranslatable as error:
        refusal = error
    refusal.place = refusal.place or (code.co_filename, code.co_firstlineno)
    raise refusal
