"""Optimising a function once, together with all that it calls.

numba optimises every function and makes machine code for it, and does both again inside each of its callers, and of
theirs. Here a function that only compiled code calls stays as LLVM's plain instructions, a `Fragment`. The work is
done in a `Unit`: a function that is entered from outside, with a private copy of each callee.
"""

from functools import cached_property
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        """The passes over a whole unit include these."""
        module.data_layout = self._codegen._data_layout

    def _link_callees(self, module: Any) -> set[str]:
        """Give `module` a private copy of all that this library calls. Returns the functions that it had before."""
        own = {function.name for function in module.functions if not function.is_declaration}
        callees = list(dict.fromkeys(self._linking_libraries))
        for callee in callees:
            if isinstance(callee, Fragment):
                callees += [further for further in dict.fromkeys(callee._linking_libraries) if further not in callees]
                module.link_in(callee._final_module, preserve=True)
        for callee in callees:  # These come last, as only what is called by then is taken from them.
            if not isinstance(callee, Fragment):
                module.link_in(callee._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                # LLVM may change how a copy is called, and its loader would take it for the original of that name.
                function.linkage, function.name = "internal", f"{function.name}.copy"
        return own


class Unit(_Library):
    """Machine code for one function."""

    def add_ir_module(self, module: Any) -> None:
        """The wrapper that unpacks Python's arguments is long and runs once a call, so it is not optimised."""
        for function in module.functions if module.name == "wrapper" else ():
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._link_callees(self._final_module)
        self._linking_libraries = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Without numba's first pass, which serves reference counts."""
        passes = self._codegen._module_pass_manager()
        if isinstance(passes, tuple):
            manager, builder = passes
            manager.run(self._final_module, builder)
        else:  # Before numba 0.62.
            super()._optimize_final_module()


class _WithoutMachineCode:
    """numba's code generator, but for noting a function's environment in machine code that does not exist."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class Fragment(_Library):
    """The instructions of one function, for its callers to copy."""

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)

    def finalize(self) -> None:
        self._finalized = True

    @cached_property
    def unit(self) -> Unit:
        """For a caller that wants its address."""
        unit = Unit(self._codegen, self.name)
        unit.add_llvm_module(self._final_module.clone())
        unit._linking_libraries = self._linking_libraries
        unit.finalize()
        return unit

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way."""
        module = self._final_module.clone()
        for name in self._link_callees(module):
            module.get_function(name).linkage = "linkonce_odr"
        return module


class _Pipeline(Compiler):
    library: type[_Library]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class UnitPipeline(_Pipeline):
    library = Unit


class FragmentPipeline(_Pipeline):
    library = Fragment
