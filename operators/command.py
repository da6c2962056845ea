"""`blender --command spacetime`."""

from typing import Any

import bpy

_handles: list[Any] = []


def _execute(arguments: list[str]) -> int:
    from ..pipeline import command

    return int(command.main(arguments))


def register() -> None:
    _handles.append(bpy.utils.register_cli_command("spacetime", _execute))


def unregister() -> None:
    bpy.utils.unregister_cli_command(_handles.pop())
