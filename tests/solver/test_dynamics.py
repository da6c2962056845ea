"""The torques against MuJoCo, and what follows from them in flight."""

import numpy as np
import pytest
from figures import free_joint, random_inertia, solve
from spacetime_motion.solver import rotations
from spacetime_motion.solver.planning.body import masses
from spacetime_motion.solver.spacetime.model import Model, Units
from spacetime_motion.solver.spacetime.motion import Motion, centre_of_mass
from spacetime_motion.solver.spacetime.penalties import Equality, Squared
from spacetime_motion.solver.spacetime.problem import Problem
from spacetime_motion.solver.spacetime.skeleton import Coordinate, Kind, Skeleton, ball_joint
from spacetime_motion.solver.spacetime.state import State, axial
from spacetime_motion.solver.spacetime.supports import Support, Supports
from spacetime_motion.solver.spacetime.terms.forces import Torque
from spacetime_motion.solver.spacetime.terms.joints import JointRate
from spacetime_motion.solver.spacetime.timeline import Timeline

GRAVITY = np.array([0, 0, -9.81])
PARENTS = np.array([-1, 0, 1, 0])


def figure(rng):
    coordinates = (
        *free_joint(0),
        *ball_joint(1),
        Coordinate(2, Kind.INNER, np.eye(3)[0]),
        *ball_joint(3),
    )
    return Skeleton(PARENTS, random_inertia(rng, 4), coordinates), rng.normal(size=(4, 3)) * 0.3


def mujoco_model(mujoco, skeleton, offsets):
    def words(values):
        return " ".join(map(str, values))

    def body(number):
        moment = skeleton.inertia[number]
        mass, centre = moment[3, 3], moment[:3, 3] / moment[3, 3]
        spread = moment[:3, :3] - mass * np.outer(centre, centre)
        tensor = (np.trace(spread) * np.eye(3) - spread)[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]
        joint = {0: '<joint type="free"/>', 2: '<joint axis="1 0 0"/>'}.get(
            number, '<joint type="ball"/>'
        )
        inertial = f'<inertial mass="{mass}" pos="{words(centre)}" fullinertia="{words(tensor)}"/>'
        children = "".join(map(body, np.flatnonzero(number == PARENTS)))
        return f'<body pos="{words(offsets[number])}">{joint}{inertial}{children}</body>'

    return mujoco.MjModel.from_xml_string(f"<mujoco><worldbody>{body(0)}</worldbody></mujoco>")


def test_torques_match_mujoco():
    mujoco = pytest.importorskip("mujoco")
    rng = np.random.default_rng(0)
    skeleton, offsets = figure(rng)
    model = mujoco_model(mujoco, skeleton, offsets)
    data, step = mujoco.MjData(model), 1e-4
    mujoco.mj_integratePos(model, data.qpos, rng.normal(size=model.nv), 1)
    middle, speed, rate = (
        data.qpos.copy(),
        2 * rng.normal(size=model.nv),
        5 * rng.normal(size=model.nv),
    )
    to_world = np.tile(np.eye(4), (3, 4, 1, 1))
    for sample, time in enumerate((-step, 0, step)):
        data.qpos = middle
        mujoco.mj_integratePos(model, data.qpos, speed * time + rate * time**2 / 2, 1)
        mujoco.mj_kinematics(model, data)
        to_world[sample, :, :3, :3], to_world[sample, :, :3, 3] = (
            data.xmat[1:].reshape(4, 3, 3),
            data.xpos[1:],
        )
    data.qpos, data.qvel, data.qacc = middle, speed, rate
    mujoco.mj_inverse(model, data)
    point, wrench, supplied = rng.normal(size=3), 10 * rng.normal(size=6), np.zeros(model.nv)
    mujoco.mj_applyFT(
        model, data, wrench[:3], wrench[3:], (to_world[1, 2] @ [*point, 1])[:3], 3, supplied
    )

    supports = Supports([Support(1, 2, point, np.eye(3), np.ones(3))], 3)
    ours = Model(skeleton, Timeline(step * np.arange(3)), supports, GRAVITY, Units(1, 1, 1))
    guarded = State.of(ours, Motion.from_world(to_world, PARENTS)).guarded
    torques = State(ours, guarded, np.tile(wrench, (3, 1, 1))).torques[1]
    np.testing.assert_allclose(torques, data.qfrc_inverse - supplied, atol=1e-3)


def test_momentum_is_conserved_in_flight():
    rng = np.random.default_rng(1)
    skeleton, offsets = figure(rng)
    count, timeline = 16, Timeline(np.arange(16) / 30)
    model = Model(
        skeleton, timeline, Supports([], count), GRAVITY, Units(1, skeleton.masses.sum(), 9.81)
    )
    still = Motion(np.tile(np.eye(3), (count, 4, 1, 1)), np.tile(offsets, (count, 1, 1)))
    start = still.stepped(skeleton, np.outer(np.linspace(0, 1, count), rng.normal(size=13)))
    fixed = np.zeros((count, 13), dtype=bool)
    fixed[[0, -1]] = True
    terms = (
        Torque(Equality(1e3 * model.dynamic_span, 1e-3), skeleton.floating / model.units.force),
        JointRate(
            Squared(1e-4 * model.dynamic_span[:, None, None]),
            timeline.acceleration_stencil,
            np.eye(3),
        ),
    )
    to_world = solve(Problem(model, terms, start, fixed)).state.to_world[1:-1]

    centre = centre_of_mass(skeleton.inertia, to_world)
    np.testing.assert_allclose(np.diff(centre, 2, axis=0) * 900 - GRAVITY, 0, atol=1e-4)
    to_world[..., :3, 3] -= centre[:, None]
    spin = axial(to_world[1:] @ skeleton.inertia @ rotations.transposed(to_world[:-1])).sum(1) * 30
    assert np.ptp(spin, axis=0).max() < 1e-4 * np.abs(spin).max()


def test_a_box_has_its_textbook_moments():
    corners = np.array(np.meshgrid([-1, 1], [-2, 2], [-3, 3])).reshape(3, -1).T * 1.0
    np.testing.assert_allclose(
        masses.hull_moment(corners)[0], 48 * np.diag([1 / 3, 4 / 3, 3, 1]), atol=1e-9
    )


@pytest.mark.parametrize("order", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
def test_rotations_match_scipy(order):
    from scipy.spatial.transform import Rotation

    angles = np.random.default_rng(2).uniform(-7, 7, (200, 3))
    theirs = Rotation.from_euler(order.lower(), angles[:, ["XYZ".index(axis) for axis in order]])
    ours = rotations.euler_to_matrix(angles, order)
    np.testing.assert_allclose(ours, theirs.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(rotations.log(ours), theirs.as_rotvec(), atol=1e-9)
    np.testing.assert_allclose(
        rotations.matrix_to_euler(ours, order, angles + 0.01), angles, atol=0.03
    )
