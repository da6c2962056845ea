"""Samples the scene once, into a clip for the solver."""

import json
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver.arrays import Floats, Mask
from ...solver.errors import InputError
from ...solver.planning.clip import EARTH_GRAVITY, Clip, Options, Probes
from ...solver.planning.tags import Muscle
from ...solver.spacetime.motion import Motion
from ...solver.spacetime.skeleton import Skeleton
from ..animation.playback import Playback
from ..rig.anatomy import find_anatomy
from ..rig.controls import find_controls
from ..rig.figure import Figure, choose_figure
from ..rig.joints import read_joints
from ..rig.keying import Keying
from ..rig.nodes import Nodes, Sampled, go_to, sample
from ..rig.skin import skin_points
from ..selection import selected_bones
from . import detail, edits, formulas, retiming, tags
from .held_objects import Cast
from .ranges import Range, frame_rate, solve_range

MOST_BONES = 2000


@dataclass(frozen=True)
class Reading:
    figure: Figure
    keying: Keying
    sampled: Sampled
    metres: float  # in a scene unit
    clip: Clip
    options: Options


def survey(scene: Any, playback: Playback) -> tuple[Nodes, Keying]:
    obj = playback.obj
    if obj.pose and len(obj.pose.bones) > MOST_BONES:
        raise InputError(
            f'"{obj.name}" has {len(obj.pose.bones):,} bones, and the limit is {MOST_BONES:,}. '
            "Optimize a simpler rig"
        )
    nodes = Nodes(obj)
    return nodes, Keying(
        nodes, playback.fcurves(playback.action), playback.to_scene, frame_rate(scene)
    )


def own_range(scene: Any, playback: Playback, source: Any) -> Range:
    nodes, keying = survey(scene, playback)
    launched = any(tag.kind == "VELOCITY" for tag in tags.checked_tags(playback.obj, source, scene))
    passive = any(bone.spacetime.passive for bone in nodes.owners[1:])
    return solve_range(scene, playback, keying, simulates=launched or passive)


def read(
    context: Any, playback: Playback, source: Any, span: Range, cast: Cast | None = None
) -> Generator[None, None, Reading]:
    """Of the action that is playing, with the tags of `source`.

    With no `cast` it is only looked at, so every bone counts and nothing is held.
    """
    obj, scene, frames = playback.obj, context.scene, span.frames
    settings = obj.spacetime
    nodes, keying = survey(scene, playback)
    own_tags = tags.checked_tags(obj, source, scene)
    in_formulas = formulas.named_bones(obj, source)
    is_prop = cast is not None and obj in cast.props
    tag_frames = retiming.in_source_time(playback.action, frames)
    metres, gravity = units(scene)
    up = -gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, 1.0])

    sampled = yield from sample(
        scene, nodes, frames, [tag.target for tag in own_tags if tag.target]
    )
    _require_numbers(nodes, sampled, frames)
    current = scene.frame_current + scene.frame_subframe
    try:
        go_to(scene, frames[0])
        skin = skin_points(context, nodes)
        go_to(scene, current)
        yield
        anatomy = find_anatomy(nodes, sampled, skin, up, metres)
        yield
        go_to(scene, frames[0])
        controls = yield from find_controls(context, nodes, anatomy, keying)
    finally:
        go_to(scene, current)
    yield
    allowed = _allowed(nodes, settings.only_selected and cast is not None)
    named = {nodes.index[tag.bone] for tag in own_tags if tag.bone and tag.kind == "CONTACT"}
    named |= {nodes.index[bone] for bone in in_formulas}
    if is_prop or (
        len(nodes) == 1 and any(tag.kind == "VELOCITY" and tag.use_spin for tag in own_tags)
    ):
        controls.turning[0] = 0
    figure = choose_figure(nodes, anatomy, controls, keying, sampled, up, allowed, named)

    in_metres = sampled.rigid[:, figure.body_nodes]
    in_metres[..., :3, 3] *= metres
    motion = Motion.from_world(in_metres, figure.parents)
    travels = _travels(figure, keying, settings, own_tags) and bool(allowed[controls.moving or 0])
    travels |= is_prop
    joints = read_joints(figure, keying, sampled, frames, motion, travels)
    if not joints.coordinates:
        raise InputError(
            f'No keyed, unlocked bone of "{obj.name}" carries the body. '
            "Key the body's bones or their "
            "controls, and check Only Selected Bones and Leave Out"
        )
    yield
    to_metres = np.array([metres, metres, metres, 1.0])
    inertia = figure.inertia(sampled) * np.outer(to_metres, to_metres) * metres**3
    yield
    probes = figure.probes(sampled, up)
    yield
    bones = {
        body: nodes.owners[node].spacetime for body, node in enumerate(figure.body_nodes) if node
    }
    clip = Clip(
        names=tuple(nodes.label(node) for node in figure.body_nodes),
        skeleton=Skeleton(figure.parents, inertia, joints.coordinates),
        probes=Probes(probes.body, probes.local * metres, probes.on_skin),
        size=anatomy.size * metres,
        frames=frames,
        frame_rate=frame_rate(scene),
        source=motion,
        keyed=joints.keyed,
        gravity=gravity,
        baked=joints.baked,
        frozen=span.frozen,
        stood=_stood(playback, frames) if cast is None else None,
        keyed_ends=(True, span.keyed_end),
        cyclic=_is_cyclic(playback, keying),
        tags=tags.solver_tags(
            own_tags, figure, sampled, tag_frames, metres, cast.objects if cast else []
        )
        + formulas.solver_tags(obj, source, figure, sampled, tag_frames, metres),
        limits=joints.limits,
        placements=joints.placements,
        muscles=_muscles(figure),
        masses={body: bone.mass for body, bone in bones.items() if bone.mass},
    )
    return Reading(
        figure, keying, sampled, metres, clip, _options(settings, anatomy.size / anatomy.height)
    )


def _stood(playback: Playback, frames: Floats) -> Mask | None:
    """So that a check of an unedited result assumes the supports that its solve did."""
    stood = playback.action.spacetime.stood
    if not stood or edits.edits_of(playback, playback.action):
        return None
    return np.isin(frames, json.loads(stood))


def _options(settings: Any, size_to_height: float) -> Options:
    styles: tuple[tuple[str, float], ...] = ((settings.style, 1.0),)
    if settings.style == "MIX":
        names = [item.identifier for item in settings.bl_rna.properties["style"].enum_items]
        styles = tuple(
            (name, getattr(settings.style_mix, name.lower())) for name in names if name != "MIX"
        )
        if not any(weight for _, weight in styles):
            raise InputError("Every style in the mix has a weight of zero. Raise one")
    return Options(
        styles=styles,
        impact_limit=settings.impact_limit,
        physics=settings.physics,
        closeness=settings.closeness,
        smoothness=settings.smoothness,
        ends=settings.ends,
        guess_contacts=settings.guess_contacts,
        natural_hinges=settings.natural_hinges,
        friction=settings.friction,
        estimate_size=settings.size_mode == "AUTO",
        real_size=settings.real_height * size_to_height * (settings.size_mode == "CUSTOM"),
        mass=settings.mass,
        powered_root=settings.root == "POWERED",
        detail=detail.read_detail(settings.id_data),
    )


def units(scene: Any) -> tuple[float, Floats]:
    """Metres in a scene unit, and gravity in m/s²."""
    units = scene.unit_settings
    metres = 1.0 if units.system == "NONE" else float(units.scale_length)
    gravity = np.array(scene.gravity) * scene.use_gravity
    strength = np.linalg.norm(gravity) / EARTH_GRAVITY
    # Blender leaves gravity at 9.81 when the unit changes; some animators convert it, most do not.
    converted = strength > 0 and abs(np.log(strength * metres)) < abs(np.log(strength))
    return metres, gravity * (metres if converted else 1.0)


def _require_numbers(nodes: Nodes, sampled: Sampled, frames: Floats) -> None:
    broken = np.argwhere(~(np.abs(sampled.world) < 1e15).all(axis=(2, 3)))
    if len(broken):
        sample_index, node = broken[0]
        raise InputError(
            f'"{nodes.label(node)}" has no valid place at frame {frames[sample_index]:g}. '
            "Look for a key, handle, driver or constraint that is not a number, or is huge"
        )
    if np.linalg.norm(sampled.world[:, 0, :3, :3], axis=1).min() < 1e-9:
        raise InputError(
            f'"{nodes.obj.name}" has a scale of zero. Give it a size, or solve other frames'
        )


def _allowed(nodes: Nodes, only_selected: bool) -> Mask:
    """The nodes whose curves may change."""
    allowed = np.array([True, *(not bone.spacetime.left_out for bone in nodes.owners[1:])])
    if only_selected and len(nodes) > 1:
        selected = [bone.name for bone in selected_bones(nodes.obj)]
        if not selected:
            raise InputError("No bone is selected. Select some, or turn off Only Selected Bones")
        allowed &= np.isin(nodes.names, selected)
    return allowed


def _travels(figure: Figure, keying: Keying, settings: Any, own_tags: list[Any]) -> bool:
    moving = figure.controls.moving
    if moving is None or settings.root != "AUTO":
        return moving is not None and settings.root != "FIXED"
    leaps = any(
        tag.kind == "AIRBORNE" or (tag.kind == "VELOCITY" and tag.use_velocity and not tag.bone)
        for tag in own_tags
    )
    location = keying.location(moving)
    return leaps or (
        location is not None and (location.varies or figure.has_legs or len(figure.nodes) == 1)
    )


def _muscles(figure: Figure) -> dict[int, Muscle]:
    muscles = {}
    for node, bone in enumerate(figure.nodes.owners[1:], 1):
        own = bone.spacetime
        muscle = Muscle(own.strength, own.torque_limit or np.inf, own.passive)
        if muscle != Muscle():
            muscles[figure.body_near(node)] = muscle
    return muscles


def _is_cyclic(playback: Playback, keying: Keying) -> bool:
    curves = (curve for channel in keying.channels.values() for curve in channel.curves.values())
    return playback.action.use_cyclic or any(
        m.type == "CYCLES" for c in curves for m in c.modifiers
    )
