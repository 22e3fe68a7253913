"""Makes the workbook's words short, and keeps them true."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from excelbridge.translate.writing.spelling import identifier

_LONGEST_KEY = 40
_LONGEST_NAME = 32
# A text with more numbers than this is a note or a sum.
_MOST_NUMBERS = 3
_ASIDE = re.compile(r"\s*(\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]|（[^）]*）)")
_NUMBERING = re.compile(r"^(\d+(\.\d+)*[.)]|[A-Za-z]\)|(?i:table|panel|step) \w{1,3}[.:])\s+")
_FILLERS = {"the", "a", "an"}


def shortened(text: str, longest: int = _LONGEST_KEY) -> str:
    """A long text loses what is in brackets, and then its end, which three dots show."""
    text = text.strip(" :")
    if len(text) > longest:
        text = _ASIDE.sub("", text).strip() or text
    if len(text) <= longest:
        return text
    return (text[: longest - 2].rpartition(" ")[0] or text[: longest - 3]).rstrip(" ,;:") + "..."


def distinct_keys(
    texts: Mapping[int, str], wider: Sequence[Mapping[int, str]], for_all: int = 0
) -> dict[int, str]:
    """A key for each text. Those that repeat get a wider heading, or else no key.

    The first `for_all` of the wider lines go before every key, if before any.
    """
    keys = {at: shortened(text) for at, text in texts.items()}
    for at in _repeated(keys):
        keys[at] = shortened(texts[at], 3 * _LONGEST_KEY)
    for number, line in enumerate(wider):
        repeated = _repeated(keys)
        # If most need it, all get it, so that they read alike.
        chosen = list(keys) if number < for_all or 2 * len(repeated) > len(keys) else repeated
        fuller = keys | {
            at: f"{shortened(line[at])}: {keys[at]}"
            for at in chosen
            if line.get(at) and line[at] != texts[at]
        }
        if len(_repeated(fuller)) < len(repeated):
            keys = fuller
    left = set(_repeated(keys))
    return {at: key for at, key in keys.items() if key and at not in left}


def _repeated(keys: Mapping[int, str]) -> list[int]:
    counts = Counter(keys.values())
    return [at for at, key in keys.items() if counts[key] > 1]


def name_from(text: str, longest: int = _LONGEST_NAME) -> str:
    """An identifier that says all of a text, or all but its asides; "" if that is too long.

    Half a sentence may say something else than the whole.
    """
    text = _NUMBERING.sub("", text)
    for option in (
        text,
        _ASIDE.sub("", text),
        re.split(r"[:;,.] | - | – ", _ASIDE.sub("", text))[0],
    ):
        words = option.split()
        kept = [word for word in words if word not in _FILLERS] if len(words) > 3 else words
        name = re.sub(r"(?<=.)_{2,}", "_", identifier(" ".join(kept), longest=255))
        is_sum = len(re.findall(r"\d+", option)) > _MOST_NUMBERS
        if name and len(name) <= longest and not is_sum and not option.endswith("..."):
            return name
    return ""


def joined(wider: str, name: str) -> str:
    """A name with a wider one before it, unless it says that already."""
    if not wider or f"_{wider.lower()}_" in f"_{name.lower()}_":
        return name
    return f"{wider.rstrip('_')}_{name.lstrip('_')}" if name else wider


def from_to(first: str, last: str) -> str:
    """`arm_Well` and `arm_Dead` give `arm_Well_to_Dead`; "" if that is too long."""
    start, end = first.split("_"), last.split("_")
    shared = next((i for i, (a, b) in enumerate(zip(start, end, strict=False)) if a != b), 0)
    name = "_".join([first, "to", *filter(None, end[shared:])])
    return name if first and last and len(name) <= _LONGEST_KEY + 8 else ""


def shared_stem(names: Sequence[str]) -> str:
    """`c_H_trtA` and `c_H_trtB` give `c_H`."""
    first, *others = [name.split("_") for name in names]
    return identifier("_".join(word for word in first if all(word in other for other in others)))
