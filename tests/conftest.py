"""Loads the repository root as `spacetime_motion`, and gives tests a clean Blender."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

if "spacetime_motion" not in sys.modules:
    spec = importlib.util.spec_from_file_location("spacetime_motion", ROOT / "__init__.py")
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])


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
    """Other people's rigs and clips, where they lie beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party test data is not beside this checkout")
    return folder


def pytest_sessionfinish(session, exitstatus):
    session.config.exit_status = int(exitstatus)


def pytest_unconfigure(config):
    if "bpy" in sys.modules:  # it can crash or hang in a normal interpreter exit
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(getattr(config, "exit_status", 1))
