"""Compiling the functions that only compiled code calls as parts of their caller.

Numba optimises each function together with all that it calls, and makes machine code of that, before it goes
on to the caller. In a deep tree of calls most of the time goes into code that is never run. A *part* stops at
LLVM's input, so each function is optimised once, with the entry that Python calls.

This module builds on classes that Numba keeps private. `jit.py` does without it on any other release.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class PartCompiler(Compiler):
    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        part = _Part(target_context.codegen(), "part")
        super().__init__(typing_context, target_context, part, *others)


class _Part(JITCodeLibrary):
    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        """It has no machine code, and so no address."""
        return 0

    @property
    def codegen(self) -> Any:
        """Nor has it a place for the Python objects of its environment, which our functions never use."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _get_module_for_linking(self) -> Any:
        """The part and all that it calls, each once. Only an entry asks for this."""
        libraries = [self]
        for library in libraries:
            if isinstance(library, _Part):
                new = set(library._linking_libraries) - set(libraries)
                libraries += sorted(new, key=library._linking_libraries.index)

        whole = self._final_module.clone()
        for library in libraries[1:]:
            if isinstance(library, _Part):
                whole.link_in(library._final_module, preserve=True)
        # Numba's own come last, since LLVM takes from them only what is already called.
        for library in libraries:
            if not isinstance(library, _Part):
                whole.link_in(library._get_module_for_linking(), preserve=True)

        for function in whole.functions:
            if not function.is_declaration and function.linkage.name == "external":
                # It may then be copied into its callers, and dropped.
                function.linkage = "linkonce_odr"
        return whole
