"""Nobody is there to see a dialog, so each leaves a note."""

from __future__ import annotations

from typing import Any

from excelbridge.vba.language.conversions import CStr, whole
from excelbridge.vba.language.faults import Gap
from excelbridge.vba.language.run import current
from excelbridge.vba.language.values import Long, String, Unknown, text

__all__ = ["InputBox", "MsgBox"]

_OK, _CANCEL, _ABORT, _YES = ("OK", 1), ("Cancel", 2), ("Abort", 3), ("Yes", 6)
# For each set of buttons, the one that is pressed: that which goes on, but never Retry.
_PRESSED = [_OK, _OK, _ABORT, _YES, _YES, _CANCEL]
_LONGEST_MESSAGE = 300


def _quoted(prompt: Any) -> str:
    words = "..." if isinstance(prompt, Unknown) else " ".join(text(prompt).split())
    return f'"{words[:_LONGEST_MESSAGE]}"'


def MsgBox(Prompt: Any, Buttons: Any = None, Title: Any = None, *_: Any) -> Any:
    buttons = 0 if Buttons is None else whole(Buttons) % 8
    name, answer = _PRESSED[buttons] if buttons < len(_PRESSED) else _OK
    if buttons:
        current().note(f"It asked {_quoted(Prompt)}, and was answered {name}.")
    else:
        current().note(f"It said {_quoted(Prompt)}")
    return Long(answer)


def InputBox(Prompt: Any, Title: Any = None, Default: Any = None, *_: Any) -> Any:
    run = current()
    if not run.answers and Default is None:
        raise Gap(f"it asks {_quoted(Prompt)}. Give the answer with --answer")
    answer = String(run.answers.pop(0)) if run.answers else CStr(Default)
    run.note(f"It asked {_quoted(Prompt)}, and was answered {_quoted(answer)}.")
    return answer
