"""The `spacetime` command, with Blender as a Python module."""

import os
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from . import register
from .pipeline import command


def main() -> NoReturn:
    """Run the command, and end the process with its exit code."""
    status = 1
    try:
        status = command.main(sys.argv[1:], prepare=register)
        sys.stdout.flush()
        sys.stderr.flush()
        if "bpy" in sys.modules:  # at a normal exit, Blender would remove its empty folder
            with suppress(OSError):
                folder = Path(sys.modules["bpy"].app.tempdir)
                if folder.name.startswith("blender_"):
                    folder.rmdir()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(status)  # the `bpy` module can crash or hang in a normal interpreter exit


if __name__ == "__main__":
    main()
