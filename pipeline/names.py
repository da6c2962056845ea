"""Choosing things by name or pattern."""

import re
from collections.abc import Iterable, Sequence

from ..solver.errors import InputError
from ..solver.listing import listed

Names = list[str] | tuple[str, ...]  # and not one string, which is a sequence of strings too


def matching(patterns: Sequence[str], names: Iterable[str], noun: str) -> list[str]:
    """Return the names that match a pattern, and refuse a pattern that matches none.

    Only * and ? are special, since brackets are common in names.
    """
    known, found = list(dict.fromkeys(names)), set()
    for pattern in patterns:
        expression = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        own = [pattern] if pattern in known else [n for n in known if re.fullmatch(expression, n)]
        if not own:
            choice = f"Choose from {listed(known)}" if known else "There is none to choose from"
            raise InputError(f'No {noun} is named "{pattern}". {choice}')
        found.update(own)
    return [name for name in known if name in found]
