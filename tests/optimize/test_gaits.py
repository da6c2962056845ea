"""The example walk and run, measured on the skin and bones that Blender shows."""

import numpy as np
import pytest
import watching as w

# The keyed frames of the first step, the frames on which its foot is flat, and the last frame.
GAITS = {"WALK": ([1, 4, 9, 13], range(4, 10), 33), "RUN": ([1, 4, 7], range(4, 8), 23)}


@pytest.mark.parametrize("name", GAITS)
def test_a_cycle_keeps_its_poses_plants_its_foot_and_loops(scene, name):
    keys, stance, last = GAITS[name]
    rig, frames = w.example(name), range(1, last + 1)

    def skid():
        return np.ptp(w.heads(rig, stance, ["toe.L"]), axis=0).max()

    def kink():
        steps = np.diff(w.centre_of(w.skin(rig, frames)), axis=0)
        return np.linalg.norm(steps[0] - steps[-1]) + np.ptp(steps[:, 1])

    poses, before = w.heads(rig, keys), (skid(), kink())
    assert w.optimize() == [] and w.report_of(rig)["loop"]
    assert any(w.report_of(rig)["flying"]) == (name == "RUN")
    np.testing.assert_allclose(w.heads(rig, keys), poses, atol=1e-5)
    assert skid() < min(0.005, before[0]) and kink() < 0.5 * before[1]
    assert w.skin(rig, frames)[..., 2].min() > -0.015
