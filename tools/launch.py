"""Runs a module inside Blender, with this checkout importable as `spacetime_motion`.

Arguments, after "--": a folder of extra packages (or ""), the module, and its own arguments.
"""

import importlib.util
import os
import runpy
import sys
import traceback
from pathlib import Path
from typing import NoReturn


def load_checkout() -> None:
    """Import the checkout as `spacetime_motion`, whatever its folder is called."""
    if "spacetime_motion" not in sys.modules:
        init = Path(__file__).resolve().parents[1] / "__init__.py"
        spec = importlib.util.spec_from_file_location("spacetime_motion", init)
        assert spec and spec.loader
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])


def leave(status: int) -> NoReturn:
    """End the process now: the `bpy` module can crash or hang in a normal interpreter exit."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def main() -> NoReturn:
    packages, *sys.argv = sys.argv[sys.argv.index("--") + 1 :]
    if packages:
        sys.path.insert(0, packages)
    try:
        importlib.import_module("bpy")  # which puts Blender's own modules on the path
        load_checkout()
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
            leave(1)
        leave(stop.code or 0)
    except BaseException:
        traceback.print_exc()
        leave(1)
    leave(0)


if __name__ == "__main__":
    main()
