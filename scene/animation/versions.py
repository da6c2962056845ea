"""The format version of what the add-on stores in a .blend file.

Data that was never written has version 0. Data from a later release is refused, and left as it is.
"""

from typing import Any, Protocol

from ...solver.errors import InputError

FORMAT_VERSION = 1


def is_known(version: int) -> bool:
    """Return whether this release can read data of that version."""
    return version <= FORMAT_VERSION


def require_known(version: int, what: str) -> None:
    """Refuse data from a later release. `what` starts the message, as in 'The wiggle of "Tail"'."""
    if not is_known(version):
        raise InputError(f"{what} was saved by a newer Spacetime Motion. Update the add-on")


class Versioned(Protocol):
    """A property group that records the format that it was written in."""

    format_version: int

    @property
    def id_data(self) -> Any: ...


def require_readable(settings: Versioned) -> None:
    """Refuse a property group whose `format_version` is from a later release."""
    require_known(settings.format_version, f'"{settings.id_data.name}"')


def stamp(settings: Versioned) -> None:
    """Record the format in a property group that is about to be written, unless it is refused."""
    require_readable(settings)
    settings.format_version = FORMAT_VERSION
