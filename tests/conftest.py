"""Loads the repository root as `spacetime_motion`, and gives tests a clean Blender."""

import os
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
_LAUNCH = runpy.run_path(str(ROOT / "tools" / "launch.py"))
_LAUNCH["load_checkout"]()


@pytest.fixture
def scene():
    """An empty scene, with the add-on registered."""
    import bpy
    import spacetime_motion

    spacetime_motion.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    return bpy.context.scene


@pytest.fixture
def shared_data():
    """The folder of other people's rigs and clips. Without it, the test is skipped."""
    from spacetime_motion.tools.project import SHARED

    folder = SHARED / "data"
    if not folder.is_dir():
        if os.environ.get("SPACETIME_SHARED"):
            pytest.fail(f"SPACETIME_SHARED is set, but there is no folder {folder}")
        pytest.skip("no third-party data: see SPACETIME_SHARED in docs/development.md")
    return folder


@pytest.fixture
def window(tmp_path):
    """Runs scripts in a real Blender window. See `window/harness.py`."""
    from window.harness import Window

    return Window(tmp_path)


@pytest.fixture(scope="session")
def extension_zip(tmp_path_factory):
    """This platform's zip, as `python build.py` makes it."""
    from spacetime_motion.tools import blender, extension

    folder = tmp_path_factory.mktemp("dist")
    return extension.build_zip(blender.running(), extension.this_platform(), folder)


def pytest_configure(config):
    config.addinivalue_line("markers", "once: slow, and alike on every Blender; CI runs it on one")


def pytest_sessionfinish(session, exitstatus):
    session.config.exit_status = int(exitstatus)


def pytest_unconfigure(config):
    if "bpy" in sys.modules:
        _LAUNCH["leave"](getattr(config, "exit_status", 1))
