"""Spacetime Motion: physics-aware in-betweens for Blender.

Blender is imported only by `register`, so `spacetime_motion.solver` works in any Python.
"""


def register() -> None:
    from . import registration

    registration.register()


def unregister() -> None:
    from . import registration

    registration.unregister()
