"""Stored formulas, restated for the solver."""

import numpy as np
from bpy.types import Object

from ...solver import rotations
from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.formulas.formula import Formula
from ...solver.formulas.measuring import Subject
from ...solver.formulas.syntax import FormulaError
from ...solver.formulas.tag import FormulaTag
from ...solver.planning.tags import Tag
from ...solver.spacetime.motion import rigid_inverse, transformed
from ..animation.timing import nearest
from ..rig import channels
from ..rig.figure import Figure
from ..rig.nodes import Sampled
from ..rig.rig import Rig
from . import time_warps
from .formulas_stored import compiled_for, scene_object
from .held_objects import linked
from .inputs import Inputs


def named_bones(inputs: Inputs) -> set[str]:
    """Return the bones that an object's formulas name."""
    return {name for name in _names(inputs) if name in inputs.keying.nodes.index}


def named_objects(inputs: Inputs) -> list[Object]:
    """Return the other objects that an object's formulas name. None may move with the solve."""
    obj = inputs.obj
    names = sorted(_names(inputs) - named_bones(inputs) - {obj.name})
    others = [other for name in names if (other := scene_object(obj, name))]
    for other in others:
        if other in obj.children_recursive:
            raise InputError(
                f'A formula names "{other.name}", which hangs from "{obj.name}" and so moves with '
                "the solve. Name the bone that carries it"
            )
        if other in linked(inputs.scene, obj).objects:
            raise InputError(
                f'A formula of "{obj.name}" names "{other.name}", which is solved with it. '
                f'Give "{other.name}" a formula of its own'
            )
    return others


def restated(inputs: Inputs, rig: Rig, sampled: Sampled, frames: Floats) -> tuple[Tag, ...]:
    """Return the formulas that fall on the samples, whose `frames` are in the source's time."""
    tags, as_played = [], time_warps.free_timing_of(inputs.playback.action)
    origin = np.zeros((len(frames), 3))
    subjects = {"": Subject(0, origin, origin)}
    for stored in inputs.formulas:
        if stored.frame_end < frames[0] - 0.5 or stored.frame_start > frames[-1] + 0.5:
            continue
        formula = compiled_for(inputs.obj, stored.text)
        for name in formula.names.keys() - subjects.keys():
            subjects[name] = _subject(name, rig.figure, sampled, rig.units.metres)
        _require_joints(formula, subjects, rig.figure)
        first, last = nearest(frames, np.array([stored.frame_start, stored.frame_end])).tolist()
        tags.append(
            FormulaTag(
                first=first,
                last=last,
                formula=formula,
                subjects=subjects,
                weight=stored.weight,
                start_frame=float(as_played(np.array(stored.frame_start))),
            )
        )
    return tuple(tags)


def _names(inputs: Inputs) -> set[str]:
    return {name for own in inputs.formulas for name in compiled_for(inputs.obj, own.text).names}


def _subject(name: str, figure: Figure, sampled: Sampled, metres: float) -> Subject:
    nodes = figure.nodes
    node = nodes.index.get(name, 0 if name == nodes.obj.name else -1)
    if node < 0:
        other = scene_object(nodes.obj, name)
        assert other is not None
        path = sampled.others[other][:, :3, 3] * metres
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
    """Return whether the solve can move a node. It leaves what the figure only hangs from."""
    movers = [*figure.body_nodes, *figure.controls.part_of()]
    return bool(figure.nodes.subtree[movers, node].any())


def _rest_and_angles(figure: Figure, sampled: Sampled, body: int) -> tuple[Floats, Floats]:
    """Return the body in its parent with no rotation of its own, and its angles in the source."""
    nodes, node, turned = figure.nodes, int(figure.body_nodes[body]), sampled.rigid[..., :3, :3]
    rest: Floats = np.tile(np.eye(3), (len(turned), 1, 1))
    if node:
        rest = channels.rest_frame(nodes, node, sampled)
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


def _require_joints(formula: Formula, subjects: dict[str, Subject], figure: Figure) -> None:
    for name, position in formula.joints.items():
        subject = subjects[name]
        if subject.rest is None:
            instead = figure.nodes.label(figure.body_nodes[max(subject.body, 0)])
            problem = f'"{name}" is not a joint of the body, so it has no angle or torque'
            raise FormulaError(formula.text, position, problem, f'Name one such as "{instead}"')
