"""One spelling for each argument of the public functions. Those of earlier releases still work."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def also_spelled(**spellings: str) -> Callable[[Function], Function]:
    """Let a function take other keywords, each for the parameter that is given as its value."""

    def decorate(function: Function) -> Function:
        @wraps(function)
        def respelled(*arguments: Any, **keywords: Any) -> Any:
            for other, own in spellings.items():
                if (value := keywords.pop(other, None)) is not None:
                    if own in keywords:
                        raise TypeError(f"{other} and {own} are one argument; give it once")
                    keywords[own] = value
            return function(*arguments, **keywords)

        signature, kind = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        others = [inspect.Parameter(name, kind, default=None) for name in spellings]
        parameters = sorted([*signature.parameters.values(), *others], key=lambda each: each.kind)
        respelled.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return cast(Function, respelled)

    return decorate
