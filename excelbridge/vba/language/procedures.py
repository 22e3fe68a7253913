"""Subs and Functions: arguments are converted to their declared types, and calls are counted."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from excelbridge.vba.language.conversions import uncopied
from excelbridge.vba.language.faults import Gap, Limit, as_vba_error
from excelbridge.vba.language.jumps import GoTo
from excelbridge.vba.language.run import DEEPEST_CALL, current


class Procedure:
    def __init__(self, body: Callable[..., Any]) -> None:
        self.body = body
        self.name = body.__name__
        parameters = inspect.signature(body).parameters.values()
        named = [each for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
        self._types = {
            each.name: uncopied if each.annotation is each.empty else each.annotation
            for each in named
        }
        self._defaults = {e.name: e.default for e in named if e.default is not e.empty}
        self._takes_more = len(named) < len(parameters)

    def takes(self, count: int) -> bool:
        fewest = len(self._types) - len(self._defaults)
        return fewest <= count and (self._takes_more or count <= len(self._types))

    def __call__(self, /, *given: Any, **named: Any) -> Any:
        """None stands for an argument that is left out."""
        run, types = current(), self._types
        arguments = [
            kind(self._defaults[name] if item is None else item)
            for item, (name, kind) in zip(given, types.items(), strict=False)
        ]
        if len(given) != len(types):
            for name in list(types)[len(given) :]:
                arguments.append(
                    types[name](named[name] if name in named else self._defaults[name])
                )
            arguments += map(uncopied, given[len(types) :])
        run.turn()
        if run.depth >= DEEPEST_CALL:
            raise Limit(f"it reached the limit of {DEEPEST_CALL:,} calls within one another")
        run.depth += 1
        try:
            result = self.body(*arguments)
        except GoTo as jump:
            raise Gap(f"it jumps to {jump.label} inside another block") from jump
        except Exception as error:
            on_error = run.handlers.get(run.depth)
            if on_error and on_error.would_resume and as_vba_error(error):
                raise Gap(f"it resumes after {error} in the first line of a block") from error
            raise
        else:
            if run.depth in run.handlers and run.handlers[run.depth].is_handling:
                run.error = None
            return result
        finally:
            run.handlers.pop(run.depth, None)
            run.depth -= 1

    def __repr__(self) -> str:
        return f"<VBA procedure {self.name}>"
