"""Choosing things by name or pattern."""

import re
from collections.abc import Iterable, Sequence

from ..solver.errors import InputError

_MOST_LISTED = 20


def matching(patterns: Sequence[str], names: Iterable[str], noun: str) -> list[str]:
    """Only * and ? are special, since brackets are common in names. Each pattern must match."""
    known, found = list(dict.fromkeys(names)), set()
    for pattern in patterns:
        expression = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        own = [pattern] if pattern in known else [n for n in known if re.fullmatch(expression, n)]
        if not own:
            choice = f"Choose from {listed(known)}" if known else "There is none to choose from"
            raise InputError(f'No {noun} is named "{pattern}". {choice}')
        found.update(own)
    return [name for name in known if name in found]


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    return ", ".join(f'"{name}"' for name in names[:_MOST_LISTED]) + more
