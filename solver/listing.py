"""Lists for messages, cut short if they are long."""

from collections.abc import Iterable, Sequence


def first_few(items: Sequence[str], most: int, separator: str = ", ") -> str:
    """Return at most so many items joined, and a count of the rest."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + more


def listed(names: Iterable[str], most: int = 20) -> str:
    """Return the names in quotes, each once."""
    return first_few([f'"{name}"' for name in dict.fromkeys(names)], most)
