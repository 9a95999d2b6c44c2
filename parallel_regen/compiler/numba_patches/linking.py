"""Optimising a lane loop once, as a whole.

numba puts each function that it compiles in a "library" of its own, with a copy of all that the function calls. It
optimises that and makes machine code of it, so the deepest functions are done many times over. While a loop is
compiled, that work is put off for every function but the loop, into which all are then linked. Another library is
built, in numba's way, only if something else comes to need it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from llvmlite import binding
from numba.core import codegen, environment
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from . import runtime

_RECURSIVE = codegen.RuntimeLinker.PREFIX
_LAUNCH = "numba_parallel_for"  # only code that was compiled before the loop calls it, such as a ufunc's helper


def _is_unbuilt(library: Any) -> bool:
    return isinstance(library, DeferredLibrary) and not library._built


class DeferredLibrary(codegen.JITCodeLibrary):
    """A library that keeps its code as LLVM's instructions until its machine code is asked for."""

    is_loop = False
    # numba's pruning overlooks that a store into a field can release the same object by another name.
    prunes_counts = True
    siblings: Sequence[DeferredLibrary] = ()  # all that are made for the same loop
    _built = False

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if self.is_loop and function.name.startswith("_ZN7cpython"):  # it unpacks the arguments, once for a chunk
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)

    def add_llvm_module(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        self._final_module.link_in(ll_module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        if self._built or any(function.name == name for function in self.get_defined_functions()):
            self._build()
            return super().get_pointer_to_function(name)
        return 0

    def _get_module_for_linking(self) -> Any:
        self._build()
        return super()._get_module_for_linking()

    def serialize_using_object_code(self) -> Any:
        self._build()
        return super().serialize_using_object_code()

    def _finalize_final_module(self) -> None:
        self._built = True
        super()._finalize_final_module()

    @global_compiler_lock
    def _build(self) -> None:
        if self._built:
            return
        self._finalized = False
        if self.is_loop:
            self._build_whole()
        else:
            self._optimize_functions(self._final_module)
            super().finalize()
        for variable in self._final_module.global_variables:
            python_objects = environment.lookup_environment(variable.name)
            if python_objects is not None:
                self._codegen.set_env(variable.name, python_objects)

    def _called_by_symbol(self) -> list[DeferredLibrary]:
        """numba does not link a recursive call that has other types than the function in which it stands."""
        names = (variable.name for variable in self._final_module.global_variables)
        symbols = {name.removeprefix(_RECURSIVE) for name in names if name.startswith(_RECURSIVE)}
        siblings = filter(_is_unbuilt, self.siblings if symbols else ())
        return [one for one in siblings if any(function.name in symbols for function in one.get_defined_functions())]

    def _callees(self) -> list[Any]:
        """Every library that this one calls into. One that was built holds its own callees."""
        callees = dict.fromkeys(self._linking_libraries)
        waiting = list(callees)
        while waiting:
            library = waiting.pop()
            if _is_unbuilt(library):
                called = dict.fromkeys([*library._linking_libraries, *library._called_by_symbol()])
                new = [callee for callee in called if callee not in callees]
                callees |= dict.fromkeys(new)
                waiting += new
        return [library for library in callees if library is not rtsys.library and library is not self]

    def _link_callees(self) -> None:
        for library in self._callees():
            if hasattr(library, "_reload_init"):  # in later versions of numba
                self._reload_init.update(library._reload_init)
            part = (library._final_module if _is_unbuilt(library) else library._get_module_for_linking()).clone()
            for function in part.functions:
                if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                    function.linkage = "weak_odr"  # kept even if its caller is linked later
            self._final_module.link_in(part)

    def _build_whole(self) -> None:
        """Link the loop with all that it calls and with runtime.py, optimise that, and make its machine code."""
        whole = self._final_module
        exported = {function.name for function in self.get_defined_functions()}
        self._link_callees()
        # numba makes a recursive call through a variable that is named for the function.
        exported |= {variable.name.removeprefix(_RECURSIVE) for variable in whole.global_variables}
        whole.link_in(runtime.accessors(self))
        self._hide_all_but(exported | {"NRT_incref", "NRT_decref"})
        if self.prunes_counts:
            self._prune_counts()
        has_threads = any(function.name == _LAUNCH for function in whole.functions)
        whole.link_in(runtime.memory(self, shared=has_threads))
        self._hide_all_but(exported)
        passes, builder = self._codegen._module_pass_manager()
        passes.run(whole, builder)
        runtime.call_libm_directly(whole)
        whole.verify()
        self._finalize_final_module()

    def _hide_all_but(self, exported: set[str]) -> None:
        """Make the other functions private, so that the optimiser may change them, and drop them once inlined."""
        for function in self.get_defined_functions():
            if function.name not in exported:
                function.linkage = "internal"

    def _prune_counts(self) -> None:
        """Cancel pairs of reference counts within each function, and then between those that are inlined."""
        passes = binding.create_new_module_pass_manager()
        for inlined in (False, True):
            if inlined:
                passes.add_always_inliner_pass()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.add_refprune_pass()
        passes.run(self._final_module, self._codegen._pass_builder())
