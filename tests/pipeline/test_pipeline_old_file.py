"""A file saved by the oldest Blender opens whole in this one."""

import json
import os
from pathlib import Path

import bpy
import numpy as np
import pipeline_old_file
import pytest
from spacetime_motion import api
from spacetime_motion.scene.wiggle.channels.datablocks import modifiers_of
from spacetime_motion.tools import blender, pins
from spacetime_motion.tools.project import output_of


@pytest.fixture(scope="module")
def old_file(tmp_path_factory):
    if not os.environ.get("SPACETIME_TEST_UPGRADE"):
        pytest.skip("set SPACETIME_TEST_UPGRADE=1 to install the oldest Blender beside this one")
    path, script = tmp_path_factory.mktemp("old") / "old.blend", Path(pipeline_old_file.__file__)
    env = {**os.environ, "PYTHONPATH": str(script.parent)}
    command = blender.from_bpy(pins.OLDEST_BPY).module_command(script.stem, path)
    output_of(command, "The oldest Blender could not save the file.", env)
    return path


def test_a_file_from_4_2_opens_whole_and_still_works(scene, old_file):
    saved = json.loads(old_file.with_suffix(".json").read_text())
    assert saved["version"] == [4, 2]
    bpy.ops.wm.open_mainfile(filepath=str(old_file))
    assert pipeline_old_file.stored() == saved["stored"]
    played = np.array(saved["motion"])
    assert pipeline_old_file.motion() == pytest.approx(played, abs=1e-4)

    rig, creature = bpy.context.object, bpy.data.objects["Creature"]
    assert [tag.kind for tag in rig.spacetime.tags] == ["AIRBORNE", "OBSTACLE"]
    assert rig.pose.bones["hand.R"].spacetime.mass == 1.5
    assert len(rig.spacetime_formulas.formulas) == 1
    assert [modifier.kind for modifier in modifiers_of(creature)] == ["FOLLOW", "CURVE"]

    api.optimize(rig)
    counts = len(bpy.data.objects), len(bpy.data.actions)
    bpy.ops.spacetime.perform_score()
    assert (len(bpy.data.objects), len(bpy.data.actions)) == counts
    modifiers_of(creature)[0].frequency = 1
    assert np.abs(pipeline_old_file.motion() - played).max() > 0.02
    modifiers_of(creature)[0].frequency = 2.5
    api.wiggle(creature, api.Wiggle())
    assert pipeline_old_file.motion() == pytest.approx(played, abs=0.005)

    bpy.ops.spacetime.revert()
    bpy.ops.spacetime.clear_performance()
    assert rig.animation_data.action.spacetime.source is None
    assert "Spacetime Balls" not in bpy.data.collections


def test_optimizing_again_replaces_the_old_result(scene, old_file):
    bpy.ops.wm.open_mainfile(filepath=str(old_file))
    names = bpy.data.actions.keys()
    api.optimize(bpy.context.object)
    assert bpy.data.actions.keys() == names
