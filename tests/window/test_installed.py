"""The zip installs in a Blender that has no scipy, and optimizes there."""

import json
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from spacetime_motion.tools import pins
from spacetime_motion.tools.project import output_of
from window import harness, installing

SCRIPT = Path(installing.__file__)


def check_the_report(folder):
    report = json.loads((folder / "report.json").read_text())
    assert report["moved"] > 0.02
    assert all(Path(file).is_relative_to(folder / "profile") for file in report["packages"])


def test_in_the_background(extension_zip, tmp_path):
    command = harness.executable().script_command(SCRIPT, extension_zip, tmp_path / "report.json")
    output_of(command, "Blender failed.", harness.clean_profile(tmp_path / "profile"))
    check_the_report(tmp_path)


@pytest.mark.skipif(bool(bpy.app.binary_path), reason="this Blender is not the bpy module")
@pytest.mark.skipif(sys.platform == "win32", reason="links need special rights on Windows")
def test_in_this_release_of_bpy(extension_zip, tmp_path):
    bundled = tuple(pin.partition("==")[0] for pin in pins.runtime("3.11"))
    bare = tmp_path / "packages"
    bare.mkdir()
    for package in Path(np.__file__).parents[1].iterdir():
        if not package.name.startswith(bundled):
            (bare / package.name).symlink_to(package)
    env = {**harness.clean_profile(tmp_path / "profile"), "PYTHONPATH": str(bare)}
    command = [sys.executable, "-S", "-P", SCRIPT, extension_zip, tmp_path / "report.json"]
    output_of(command, "Blender failed.", env)
    check_the_report(tmp_path)


def cancel_and_then_optimize(ui):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    rig = bpy.context.object
    source = installing.bone_heads(rig)

    def state():
        moved = np.abs(installing.bone_heads(rig) - source).max()
        return {"moved": moved, "actions": len(bpy.data.actions)}

    yield from ui.open_sidebar()
    yield from ui.click("spacetime.optimize_motion")
    assert ui.modal_operators() == ["SPACETIME_OT_optimize_motion"]
    yield from ui.press("ESC")
    yield from ui.wait_until(lambda: not ui.modal_operators())
    cancelled = state()

    yield from ui.click("spacetime.optimize_motion")
    assert ui.modal_operators() == ["SPACETIME_OT_optimize_motion"]
    yield from ui.screenshot("running")
    yield from ui.wait_until(lambda: not ui.modal_operators())
    yield from ui.screenshot("finished")
    finished = state()

    rig.spacetime.show_source = True
    return cancelled, finished, state(), sys.modules["scipy"].__file__


def test_by_a_click_and_escape_cancels(window, extension_zip):
    cancelled, finished, source, scipy = window.run(cancel_and_then_optimize, install=extension_zip)
    assert cancelled == {"moved": 0.0, "actions": 1}
    assert finished["moved"] > 0.02
    assert source["moved"] == 0.0
    assert Path(scipy).is_relative_to(window.folder / "profile")
