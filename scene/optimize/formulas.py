"""Stored formulas, restated for the solver."""

from typing import Any

import bpy
import numpy as np

from ...solver import rotations
from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.formulas.formula import Formula
from ...solver.formulas.measuring import Subject
from ...solver.formulas.syntax import FormulaError
from ...solver.formulas.tag import FormulaTag
from ...solver.planning.tags import Tag
from ...solver.spacetime.motion import rigid_inverse, transformed
from ..animation.playback import playback_of
from ..rig.figure import Figure
from ..rig.keying import nearest
from ..rig.nodes import Sampled, go_to
from . import retiming
from .formulas_stored import checked_formulas, compiled_for, scene_object
from .held_objects import linked

MOST_FRAMES = 5000  # that a key can have moved


def named_bones(obj: Any, source: Any) -> set[str]:
    """Checks the formulas that apply to an action, and returns the bones that they name."""
    formulas = (compiled_for(obj, stored.text) for stored in checked_formulas(obj, source))
    names = {name for formula in formulas for name in formula.names}
    return {name for name in names if obj.pose and name in obj.pose.bones}


def solver_tags(
    obj: Any, source: Any, figure: Figure, sampled: Sampled, frames: Floats, metres: float
) -> tuple[Tag, ...]:
    """`frames` are in the source's time, as the formulas' ranges are."""
    tags = []
    origin = np.zeros((len(frames), 3))
    subjects = {"": Subject(0, origin, origin)}
    for stored in checked_formulas(obj, source):
        if stored.frame_end < frames[0] - 0.5 or stored.frame_start > frames[-1] + 0.5:
            continue
        formula = compiled_for(obj, stored.text)
        for name in formula.names.keys() - subjects.keys():
            subjects[name] = _subject(name, figure, sampled, _as_played(obj, frames), metres)
        _require_joints(formula, subjects, figure)
        first, last = nearest(frames, np.array([stored.frame_start, stored.frame_end])).tolist()
        tags.append(
            FormulaTag(
                first=first,
                last=last,
                formula=formula,
                subjects=subjects,
                weight=stored.weight,
                start_frame=float(_as_played(obj, np.array(stored.frame_start))),
            )
        )
    return tuple(tags)


def _as_played(obj: Any, frames: Floats) -> Floats:
    """Frames of the source, after Free Timing has moved them."""
    playback = playback_of(obj)
    assert playback is not None
    played = np.arange(np.floor(frames.min()) - MOST_FRAMES, frames.max() + MOST_FRAMES)
    return np.interp(frames, retiming.in_source_time(playback.action, played), played)


def _subject(name: str, figure: Figure, sampled: Sampled, frames: Floats, metres: float) -> Subject:
    nodes = figure.nodes
    node = nodes.index.get(name, 0 if name == nodes.obj.name else -1)
    if node < 0:
        path = _path(scene_object(nodes.obj, name), figure, sampled, frames) * metres
        return Subject(-1, path, path)
    ends = [
        transformed(sampled.world[:, node], np.array([0, y, 0])) for y in (0, nodes.lengths[node])
    ]
    if not _is_carried(figure, node):
        return Subject(-1, ends[0] * metres, ends[1] * metres)
    body = figure.body_near(node)
    to_body = rigid_inverse(sampled.rigid[:, figure.body_nodes[body]])
    head, tail = (transformed(to_body, end) * metres for end in ends)
    if node != figure.body_nodes[body]:
        return Subject(body, head, tail)
    rest, angles = _rest_and_angles(figure, sampled, body)
    return Subject(body, head, tail, rest, nodes.euler_order(node), angles)


def _is_carried(figure: Figure, node: int) -> bool:
    """Whether the solve can move a node. It leaves alone what the figure only hangs from."""
    controls = figure.controls
    movers = [
        *figure.body_nodes,
        *controls.turning.values(),
        *controls.poles,
        *controls.swivels,
        *(limb.target for limb in controls.limbs),
        *([] if controls.moving is None else [controls.moving]),
    ]
    return bool(figure.nodes.subtree[movers, node].any())


def _rest_and_angles(figure: Figure, sampled: Sampled, body: int) -> tuple[Floats, Floats]:
    """The body in its parent body with no rotation of its own, and its angles in the source."""
    nodes, node, turned = figure.nodes, int(figure.body_nodes[body]), sampled.rigid[..., :3, :3]
    rest = np.tile(np.eye(3), (len(turned), 1, 1))
    if node:
        parent = nodes.parents[node]
        rest = turned[:, parent] @ nodes.rest[parent, :3, :3].T @ nodes.rest[node, :3, :3]
    own, order = rotations.transposed(rest) @ turned[:, node], nodes.euler_order(node)
    if nodes.rotation_channel(node) == "rotation_euler":
        angles = rotations.matrix_to_euler(own, order, sampled.channels["rotation_euler"][:, node])
    else:
        angles = np.zeros((len(own), 3))
        for index, matrix in enumerate(own):
            angles[index] = rotations.matrix_to_euler(matrix, order, angles[max(index - 1, 0)])
    if figure.parents[body] >= 0:
        rest = rotations.transposed(turned[:, figure.body_nodes[figure.parents[body]]]) @ rest
    return rest, angles


def _path(other: Any, figure: Figure, sampled: Sampled, frames: Floats) -> Floats:
    """(K, 3) of an object that is not being solved."""
    obj, above = figure.nodes.obj, other.parent
    while above is not None and above != obj:
        above = above.parent
    if above is not None:
        raise InputError(
            f'A formula names "{other.name}", which hangs from "{obj.name}" and so moves with the '
            "solve. Name the bone that carries it"
        )
    scene: Any = bpy.context.scene
    if other in linked(scene, obj).objects:
        raise InputError(
            f'A formula of "{obj.name}" names "{other.name}", which is solved with it. '
            f'Give "{other.name}" a formula of its own'
        )
    if other in sampled.others:
        return sampled.others[other][:, :3, 3]
    path, current = np.empty((len(frames), 3)), scene.frame_current + scene.frame_subframe
    try:
        for index, frame in enumerate(frames):
            go_to(scene, frame)
            path[index] = other.matrix_world.translation
    finally:
        go_to(scene, current)
    return path


def _require_joints(formula: Formula, subjects: dict[str, Subject], figure: Figure) -> None:
    for name, position in formula.joints.items():
        subject = subjects[name]
        if subject.rest is None:
            instead = figure.nodes.label(figure.body_nodes[max(subject.body, 0)])
            problem = f'"{name}" is not a joint of the body, so it has no angle or torque'
            raise FormulaError(formula.text, position, problem, f'Name one such as "{instead}"')
