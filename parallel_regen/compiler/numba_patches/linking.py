"""Optimising a lane loop once, as a whole.

numba optimises each function that it compiles, with all that the function calls, and makes machine code of it, so the
deepest are done many times over. While a loop is compiled, that work is put off for every function but the loop. It is
done, in numba's way, only if something else comes to need the function.
"""

from __future__ import annotations

from typing import Any

from llvmlite import binding
from numba.core import codegen, environment
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from . import runtime

_RECURSIVE = codegen.RuntimeLinker.PREFIX
_LAUNCH = "numba_parallel_for"  # only code that was compiled before the loop calls it, such as a ufunc's helper


class Deferred(codegen.JITCodeLibrary):
    is_loop = False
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
            if (found := environment.lookup_environment(variable.name)) is not None:
                self._codegen.set_env(variable.name, found)

    def _parts(self) -> list[Any]:
        """Every library that this one calls into. One that was built holds its own callees."""
        parts = dict.fromkeys(self._linking_libraries)
        waiting = list(parts)
        while waiting:
            library = waiting.pop()
            if isinstance(library, Deferred) and not library._built:
                new = [callee for callee in dict.fromkeys(library._linking_libraries) if callee not in parts]
                parts |= dict.fromkeys(new)
                waiting += new
        return [library for library in parts if library is not rtsys.library and library is not self]

    def _build_whole(self) -> None:
        whole, exported = self._final_module, {function.name for function in self.get_defined_functions()}
        for library in self._parts():
            if hasattr(library, "_reload_init"):  # in later versions of numba
                self._reload_init.update(library._reload_init)
            waits = isinstance(library, Deferred) and not library._built
            part = (library._final_module if waits else library._get_module_for_linking()).clone()
            for function in part.functions:
                if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                    function.linkage = "weak_odr"  # kept even if its caller is linked later
            whole.link_in(part)
        exported |= {one.name.removeprefix(_RECURSIVE) for one in whole.global_variables}
        whole.link_in(runtime.accessors(self))
        self._hide(exported | {"NRT_incref", "NRT_decref"})
        self._prune_counts()
        has_threads = any(function.name == _LAUNCH for function in whole.functions)
        whole.link_in(runtime.memory(self, shared=has_threads))
        self._hide(exported)
        passes, builder = self._codegen._module_pass_manager()
        passes.run(whole, builder)
        runtime.call_libm_directly(whole)
        whole.verify()
        self._finalize_final_module()

    def _hide(self, exported: set[str]) -> None:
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
