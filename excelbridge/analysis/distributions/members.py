"""Parameters that are drawn under one name, such as the coefficients of a fitted curve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any


def under_one_name(groups: Any, drawn: Sequence[str], inputs: Mapping[str, Any]) -> Any:
    """Groups for EVPPI, in which an input that has `members` stands for those that were drawn."""
    members = {
        name: found
        for name, item in inputs.items()
        if (found := [member for member in getattr(item, "members", ()) if member in drawn])
    }
    if not members:
        return groups
    if groups is None:
        owners = {member: name for name, found in members.items() for member in found}
        groups = {owners.get(name, name): owners.get(name, name) for name in drawn}
    elif not isinstance(groups, Mapping):
        groups = {groups if isinstance(groups, str) else ", ".join(groups): groups}
    return {
        label: [
            member
            for name in ([names] if isinstance(names, str) else names)
            for member in members.get(name, [name])
        ]
        for label, names in groups.items()
    }
