"""GoTo, GoSub, On Error and Resume. Python has no jumps, so each is an exception."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from excelbridge.vba.language.conversions import whole
from excelbridge.vba.language.faults import BAD_ARGUMENT, Gap, VBAError, as_vba_error
from excelbridge.vba.language.loops import Do
from excelbridge.vba.language.run import DEEPEST_CALL, beyond, current
from excelbridge.vba.language.values import Long, Object, String, text

_NEXT, _AGAIN = "<next>", "<again>"


class GoTo(Exception):
    def __init__(self, label: str) -> None:
        self.label = label


class _Resumed(Exception):
    def __init__(self, where: str) -> None:
        self.where = where


class _Returned(Exception):
    pass


class _Finished(Exception):
    """A handler or a GoSub left the whole procedure."""


class Labels:
    """Goes through the parts of a block between its labels, in order unless one jumps.

    The part before the first label is "".
    """

    def __init__(self, *labels: str, start: str = "") -> None:
        self._labels = ["", *labels]
        if start not in self._labels:
            raise Gap(f"it jumps to {start} inside another block")
        self._place, self._turns, run = self._labels.index(start), Do(), current()
        self._on_error: OnError | None = run.handlers.get(run.depth)

    def __iter__(self) -> Iterator[str]:
        while self._place < len(self._labels) and self._turns.again():
            self._place += 1
            yield self._labels[self._place - 1]

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> bool:
        jump = error if isinstance(error, GoTo) else self._on_error and self._on_error.jump(error)
        if isinstance(jump, GoTo) and jump.label in self._labels:
            self._place = self._labels.index(jump.label)
            return True
        if isinstance(jump, GoTo) and jump is not error:
            raise jump
        return False


class Leave(Exception):
    """Exit For or Exit Do, where Python's `break` would leave another loop."""

    def __enter__(self) -> Leave:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> bool:
        return error is self


class OnError:
    """A procedure's error handling. `with on_error:` marks a statement that it may resume after."""

    def __init__(self) -> None:
        self._run = current()
        self._run.handlers[self._run.depth] = self
        self._label: str | None = None
        self.is_handling = self._retries = False
        # The procedure from any label on, if a handler or a GoSub must come back.
        self._body: Callable[[str], None] | None = None
        self._handlers_entered = self._subroutines = 0

    def goto(self, label: str | None) -> None:
        self._label, self._run.error = label, None

    def resume_next(self) -> None:
        self.goto(_NEXT)

    def off(self) -> None:
        self.goto(None)

    def reset(self) -> None:
        """On Error GoTo -1."""
        self.is_handling, self._run.error = False, None

    @property
    def would_resume(self) -> bool:
        return self._label == _NEXT and not self.is_handling

    def jump(self, error: BaseException | None) -> GoTo | None:
        """Where the handler is, if there is one for this error."""
        found = as_vba_error(error)
        if found is None or self.is_handling or self._label is None or self._label == _NEXT:
            return None
        self.is_handling, self._run.error = True, found
        return GoTo(self._label)

    def __enter__(self) -> None:
        self._retries = False

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> bool:
        if error is None:
            return False
        if self.would_resume and (found := as_vba_error(error)):
            self._run.error = found
            return True
        if self._body is None or (jump := self.jump(error)) is None:
            return False
        self._handlers_entered += 1
        try:
            self._body(jump.label)
        except _Resumed as resumed:
            if resumed.where not in (_NEXT, _AGAIN):
                raise GoTo(resumed.where) from None
            self._retries = resumed.where == _AGAIN
            return True
        finally:
            self._handlers_entered -= 1
        raise _Finished

    def tries(self) -> Iterator[None]:
        """Once, and again each time that a handler ends with Resume."""
        for _ in Do():
            yield None
            if not self._retries:
                return

    def test(self, condition: Callable[[], Any]) -> bool:
        """Resuming after an error in a condition goes on as if it were true."""
        for _ in self.tries():
            with self:
                return bool(condition())
        return True

    def resume(self, label: str = _AGAIN) -> NoReturn:
        if not self.is_handling:
            raise VBAError(20)
        self.reset()
        if self._handlers_entered:
            raise _Resumed(label)
        if label in (_NEXT, _AGAIN):
            raise Gap("it resumes after an error in the first line of a block")
        raise GoTo(label)

    def resume_after(self) -> NoReturn:
        self.resume(_NEXT)

    def run(self, body: Callable[[str], None]) -> None:
        self._body = body
        try:
            body("")
        except _Finished:
            return

    def gosub(self, label: str) -> None:
        assert self._body is not None
        if self._subroutines >= DEEPEST_CALL:
            raise beyond(f"{DEEPEST_CALL:,} calls within one another")
        self._subroutines += 1
        try:
            self._body(label)
        except _Returned:
            return
        finally:
            self._subroutines -= 1
        raise _Finished

    def go_back(self) -> NoReturn:
        raise _Returned if self._subroutines else VBAError(3)


class ErrObject(Object):
    __slots__ = ()
    name = "ErrObject"

    def default(self) -> Any:
        return self.Number

    @property
    def Number(self) -> Any:
        error = current().error
        return Long(error.number if error else 0)

    @Number.setter
    def Number(self, number: Any) -> None:
        current().error = VBAError(whole(number)) if whole(number) else None

    Value = Number

    @property
    def Description(self) -> Any:
        error = current().error
        return String(error.description if error else "")

    @property
    def Source(self) -> Any:
        error = current().error
        return String(error.source if error else "")

    def Clear(self) -> None:
        current().error = None

    def Raise(self, Number: Any, Source: Any = None, Description: Any = None, *_: Any) -> NoReturn:
        if not whole(Number):
            raise VBAError(BAD_ARGUMENT)
        source = "VBAProject" if Source is None else text(Source)
        raise VBAError(whole(Number), "" if Description is None else text(Description), source)
