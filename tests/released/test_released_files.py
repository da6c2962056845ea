"""Files that released commits saved still open whole, revert, and can be worked on.

`released_files.py` made them, and recorded what the release itself found in each.
"""

import json
from pathlib import Path

import bpy
import numpy as np
import pytest
import released_files as files

RELEASES = ["db18bea"]
NAMES = [build.__name__ for build in files.BUILDERS]
ops = bpy.ops.spacetime


@pytest.fixture(params=RELEASES)
def open_saved(request, scene):
    """Open one of a release's files, and return its record."""

    def open_file(name):
        path = Path(__file__).parent / request.param / f"{name}.blend"
        bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False)
        return json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))

    return open_file


def distance_from(record):
    return np.abs(files.motion() - record["motion"]).max()


@pytest.mark.parametrize("name", NAMES)
def test_a_file_opens_with_the_same_settings_keys_and_motion(open_saved, name):
    record = open_saved(name)
    settings = files.settings()
    assert record["settings"]
    assert {path: settings.get(path) for path in record["settings"]} == record["settings"]
    assert distance_from(record) < 1e-4
    assert files.keys() == record["keys"]


@pytest.mark.parametrize("name", NAMES)
def test_a_file_reverts_to_the_same_keys(open_saved, name):
    record = open_saved(name)
    files.revert_all()
    assert files.keys() == record["reverted"]
    animated = [obj.animation_data for obj in bpy.data.objects if obj.animation_data]
    assert not any(animation.nla_tracks for animation in animated)
    assert not bpy.data.shape_keys


@pytest.mark.parametrize("name", ["jump", "throw", "lamp"])
def test_a_result_can_be_optimized_again_and_still_reverts(open_saved, name):
    record = open_saved(name)
    rig, actions = bpy.context.object, len(bpy.data.actions)
    rig.spacetime.report = ""
    assert ops.optimize_motion() == {"FINISHED"}
    assert json.loads(rig.spacetime.report)["converged"]
    assert len(bpy.data.actions) == actions  # the old result is replaced
    files.revert_all()
    assert files.keys() == record["reverted"]


def test_each_kind_of_modifier_is_still_live(open_saved):
    record = open_saved("wiggles")
    owners = [*bpy.data.objects, *bpy.data.shape_keys]
    modifiers = [modifier for owner in owners for modifier in owner.spacetime_wiggle.modifiers]
    assert sorted(m.kind for m in modifiers) == ["CURVE", "FOLLOW", "MODES", "OVERLAP"]
    for modifier in modifiers:
        before, damping = files.motion(), modifier.damping
        modifier.damping = damping + 0.5
        assert np.abs(files.motion() - before).max() > 1e-3, modifier.kind
        modifier.damping = damping
    files.revert_all()
    assert files.keys() == record["reverted"]


def test_a_performance_can_be_performed_again(open_saved):
    open_saved("performance")
    collections = sorted(bpy.data.collections.keys())
    assert ops.perform_score() == {"FINISHED"}
    assert sorted(bpy.data.collections.keys()) == collections  # replaced, not doubled
    files.revert_all()
    assert not bpy.data.objects
