"""Keeps the upkeep of memory from stalling a step of long work."""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

NEVER = 2**30  # collections of the young, before one of all objects


@contextmanager
def no_stalls() -> Iterator[None]:
    """Put off full garbage collections, and have numpy ask for no huge pages, inside the block.

    A full collection looks at all of Blender's and scipy's objects, which takes longer than any
    step. On Linux a fresh huge page can take five times as long to get as its small ones.
    """
    young, middle, full = gc.get_threshold()
    if full == NEVER:  # other work is under way, and it may end first
        yield
        return
    with ExitStack() as restore:
        restore.callback(gc.set_threshold, young, middle, full)
        gc.set_threshold(young, middle, NEVER)
        core = "numpy.core" if np.__version__.startswith("1.") else "numpy._core"
        if ask := getattr(sys.modules.get(f"{core}.multiarray"), "_set_madvise_hugepage", None):
            restore.callback(ask, ask(False))
        yield
