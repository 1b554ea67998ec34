"""Lets several commands share a set of options that reach them as one object."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

__all__ = ["option_group"]

Command = Callable[..., Any]


def option_group(name: str, build: Callable[..., object]) -> Callable[[Command], Command]:
    """Return a decorator that swaps a command's parameter `name` for the parameters of `build`.

    Typer sees the options of `build` under their own names, after the command's. The command is
    called with `name=build(...)`. Groups stack, and go below `@app.command()`.
    """
    options = [
        option.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for option in inspect.signature(build, eval_str=True).parameters.values()
    ]

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command, eval_str=True)
        if name not in signature.parameters:
            raise TypeError(f"{command.__name__} has no parameter named {name}")
        parameters = [own for own in signature.parameters.values() if own.name != name] + options

        @functools.wraps(command)
        def with_group(*args: Any, **values: Any) -> Any:
            group = {each.name: values.pop(each.name) for each in options if each.name in values}
            return command(*args, **values, **{name: build(**group)})

        with_group.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        with_group.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_group

    return decorate
