"""`functools.cached_property` without the lock that makes it slow before Python 3.12."""

from collections.abc import Callable
from typing import Generic, TypeVar

Holder = TypeVar("Holder")
T = TypeVar("T")


class lazy(Generic[Holder, T]):
    def __init__(self, compute: Callable[[Holder], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Holder, _owner: type | None = None) -> T:
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value
