"""numba's compiler, without some of the costs that a first run would wait for."""

import gc
from functools import cache
from typing import Any

from numba.core.compiler import Compiler

#: Kernels have no closures, comprehensions or array expressions.
_NEEDLESS_PASSES = {"InlineClosureLikes", "NopythonRewrites"}


class KernelCompiler(Compiler):
    def __init__(self, typing_context: Any, *others: Any) -> None:
        super().__init__(_remembering(typing_context), *others)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].__name__ not in _NEEDLESS_PASSES]
            each.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        """Compiling makes millions of objects, which the collector would search again and again."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if not gc.get_freeze_count():
                gc.freeze()  # This and the next make them old, and the old are seldom searched.
                gc.unfreeze()
            if collecting:
                gc.enable()


class _RememberingContext:
    """A typing context that types each call once. numba tries a dozen rules for every `a + b`."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._signatures: dict[tuple[Any, ...], Any] = {}

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        call = function, tuple(arguments), tuple(dict(keywords).items())
        if self._signatures.get(call) is None:
            signature = self._context.resolve_function_type(function, arguments, keywords)
            self._signatures[call] = signature
        return self._signatures[call]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


_remembering = cache(_RememberingContext)
