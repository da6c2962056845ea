"""Follow-through on a set of bones."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Object, PoseBone

from ....solver import rotations
from ....solver.arrays import Floats, Ints, Mask
from ....solver.errors import InputError
from ....solver.wiggle.chain import Chain, Follow, follow_through
from ....solver.wiggle.cuts import find_cuts
from ....solver.wiggle.resampling import resampled
from ....solver.wiggle.rotation import turned
from ....solver.wiggle.simulation.capsules import Capsules
from ....solver.wiggle.simulation.contacts import Collider
from ....solver.wiggle.simulation.simulate import Surroundings, simulate
from ...animation import snapshots, timing
from ...animation.timing import SAME_FRAME
from ...settings.wiggle import WiggleModifier
from ...units import Units
from ..channels import targets
from ..channels.curves import cache
from ..channels.timeline import Loop, Timeline
from ..nla.offsets import Offsets
from ..nla.source import Source
from ..splines import pins
from . import constrained, scenery, skin, span
from .inputs import Inputs
from .motion import Carrier, Poses
from .objects import placed
from .scenery import Placed, Scenery

MAX_BONE_FRAMES = 1_000_000
_THINNEST = 0.003  # of its length; a chain with no thickness could not tell one side from the other
_NOTICEABLE = 0.005  # metres inside a collider


class FollowThrough:
    """One modifier: what it depends on, and how it is solved."""

    def __init__(self, source: Source, modifier: WiggleModifier) -> None:
        self.source, self.modifier = source, modifier
        self.bones = sorted(targets.bones_of(modifier), key=lambda bone: len(bone.parent_recursive))
        held = constrained.held_bones(source, self.bones) if modifier.over_constraints else []
        self._body = skin.body_bones(source.owner) if modifier.body else []
        self.carrier = Carrier(source, self.bones, held, self._body)
        self.scenery = Scenery(source, modifier)
        self._metres = Units.of(source.scene).metres

    @property
    def needs_scene(self) -> bool:
        """Whether solving has Blender evaluate the scene."""
        return not self.carrier.is_plain or any(prop.needs_scene for prop in self.scenery.props)

    @cached_property
    def inputs(self) -> Inputs:
        """All the animation that the result depends on."""
        return self.carrier.inputs + self.scenery.inputs

    def state(self) -> list[Any]:
        """Return values that change with the motion. They are quick to read."""
        played = span.played_until(self.source)
        return [self.inputs.state(), self.scenery.placing(), self._camera_cuts().tolist(), played]

    def set_up(self) -> list[Any]:
        """Return values that change with the rig's set-up and the meshes."""
        skins = skin.state_of(self.source.owner) if self.modifier.body else []
        return [*self.carrier.set_up, [prop.shaping for prop in self.scenery.colliders], skins]

    def solve(self, offsets: Offsets, show: Callable[[], None]) -> str:
        """Add the swing to the offsets, and return a warning or "".

        `show` has the scene play the offsets so far, in case it has to be sampled.
        """
        if not self.bones:
            raise InputError("Its bones are gone. Remove the modifier")
        source, modifier = self.source, self.modifier
        poses = [pins.find(modifier, self._own_curves(bone), source.rate) for bone in self.bones]
        pinned = np.unique(np.concatenate([pose.frames for pose in poses]))
        line = self._timeline(pinned)
        sampled = self._poses(offsets, line.frames, show)
        objects = self._objects(offsets, line.frames, show)
        to_space = self._to_space(objects, len(line.frames))
        chain = self._chain(sampled, to_space)
        stepped = span.stepped(self.inputs, line.frames, source.rate)
        cuts = self._cuts(chain, line, stepped)
        strength, keys = np.array(modifier.strength[:]), [pose.on(line) for pose in poses]
        follow = Follow(
            line.spring,
            modifier.lag,
            strength,
            modifier.jiggle,
            modifier.angle_limit,
            modifier.jiggle_limit * self._metres,
        )
        around = self._surroundings(chain, line, sampled, objects, to_space, stepped)
        periodic, warning = line.loop is not None, ""
        if around is None:
            turns, shifts = follow_through(line.times, chain, follow, keys, cuts, periodic)
        else:
            result = simulate(line.times, source.rate, chain, follow, around, keys, cuts, periodic)
            turns, shifts, warning = (
                result.turns,
                result.shifts,
                _depth_warning(line, result.depths),
            )
        influence = line.influence[:, None, None]
        self._write(offsets, line, sampled, chain, turns * influence, shifts * influence)
        return warning

    def _own_curves(self, bone: PoseBone) -> list[Any]:
        location, rotation, _ = self.carrier.paths[bone.name]
        paths = (rotation, location) if self.modifier.jiggle else (rotation,)
        return [curve for path in paths for curve in self.source.curves(path).values()]

    def _timeline(self, pinned: Floats) -> Timeline:
        inputs = self.inputs + Inputs(unkeyed_motion=self.scenery.gusts)
        loop = span.find_loop(self.source, self.modifier, inputs.every_curve())
        if loop and self.modifier.loop == "AUTO" and not self._repeats_alike(loop):
            loop = None
        line = span.timeline(self.source, self.modifier, inputs, pinned, loop)
        if len(line.frames) * len(self.carrier.line) > MAX_BONE_FRAMES:
            raise InputError(
                f"{len(self.carrier.line)} bones over {len(line.frames):,} frames is more than "
                f"{MAX_BONE_FRAMES:,} poses. Shorten the animation or select fewer bones"
            )
        return line

    def _repeats_alike(self, loop: Loop) -> bool:
        """Return whether each lap plays on the frames of its keys, and meets the same things."""
        if any(loop.repeats or not span.plays_in_place(strip) for strip in self.inputs.strips):
            return False
        travels = any(
            abs(np.ptp(c.sample(np.array([loop.first, loop.last])))) > 1e-4
            for c in self.inputs.curves
        )
        return not (loop.repeats and (self.scenery.gusts or (travels and self.scenery.colliders)))

    def _poses(self, offsets: Offsets, frames: Floats, show: Callable[[], None]) -> Poses:
        """Return the carrier's poses. Those from the scene are kept for the next slider move."""
        carrier = self.carrier
        poses: Any
        if carrier.is_plain:
            poses = carrier.compute(offsets, frames)
        else:
            names = [[bone.name for bone in bones] for bones in (carrier.bones, carrier.held)]
            state = [carrier.inputs.state(), carrier.paths, names, offsets.digest()]
            name = (
                self.source.owner.session_uid,
                snapshots.digest(frames, *state, *carrier.set_up),
            )
            poses = cache.get(name)
            if poses is None or carrier.inputs.unkeyed_motion:
                show()
                poses = carrier.sample(frames)
                cache.put(name, poses, 2 * poses.to_world.size)
        between = np.abs(frames - np.round(frames)) > SAME_FRAME
        flips = span.sign_flips(carrier.inputs) if between.any() else np.zeros(0)
        if not len(flips):
            return poses
        # Between two such keys Blender spins the bone, which no frame shows.
        spun = between & (np.abs(frames[:, None] - (flips - 0.5)).min(axis=1) < 3)
        to_world = poses.to_world.copy()
        to_world[spun] = resampled(frames[~between], to_world[~between], frames[spun])
        return replace(poses, to_world=to_world)

    def _objects(
        self, offsets: Offsets, frames: Floats, show: Callable[[], None]
    ) -> dict[Object, Placed]:
        """Return the scenery on each frame. What was read from the scene is kept."""
        sampled = [prop for prop in self.scenery.props if prop.needs_scene]
        found = {p.obj: p.compute(frames) for p in self.scenery.props if not p.needs_scene}
        if not sampled:
            return found
        state: list[Any] = [(p.inputs.state(), p.placing, p.shaping) for p in sampled]
        rides = any(self.source in prop.motion.movers for prop in sampled)
        if rides:
            state += [offsets.digest(), sorted(skin.swinging_bones(self.source.owner))]
        name = snapshots.digest(frames, *state)
        known = scenery.shapes.get(name)
        if known is None or any(prop.inputs.unkeyed_motion for prop in sampled):
            if rides:
                show()
            known = list(self.scenery.sample(frames).values())
            scenery.shapes.put(name, known, sum(own.vertices.size // 3 for own in known))
        return found | dict(zip(dict.fromkeys(prop.obj for prop in sampled), known, strict=True))

    def _to_space(self, objects: dict[Object, Placed], count: int) -> Floats:
        """Return the matrices from the world to the space that counts as still, in metres."""
        to_world = np.tile(np.eye(4), (count, 1, 1))
        if self.scenery.reference is not None:
            reference = objects[self.scenery.reference.obj].to_world
            to_world[:, :3, :3] = rotations.nearest_rotation(reference[:, :3, :3])
            to_world[:, :3, 3] = reference[:, :3, 3]
        to_world[:, :3, :3] /= self._metres
        return np.linalg.inv(to_world)

    def _chain(self, poses: Poses, to_space: Floats) -> Chain:
        bones, parent = self.bones, _parents(self.bones)
        to_world = poses.to_world[:, : len(bones)]
        if self.scenery.reference is not None or self._metres != 1:
            to_world = to_space[:, None] @ to_world
        if not np.isfinite(to_world).all():
            raise InputError("A bone's place is not finite. Fix or delete the bad key or value")
        rest = np.array([bone.bone.matrix_local for bone in bones], float)
        return Chain(
            parent,
            _levers(bones, parent, rest),
            to_world,
            swings=~(np.array([b.lock_rotation for b in bones]) | self.modifier.lock_axes[:]),
            slides=~np.array([np.array(b.lock_location) | b.bone.use_connect for b in bones]),
            inherits=np.array([bone.bone.use_inherit_rotation for bone in bones]),
            rest=_usual(to_space @ poses.rig_to_world) @ rest,
        )

    def _camera_cuts(self) -> Floats:
        if self.modifier.reset != "CAMERAS":
            return np.zeros(0)
        scene = self.source.scene
        frames = [marker.frame for marker in scene.timeline_markers if marker.camera]
        return np.array(frames, float) / timing.stretch(scene)

    def _cuts(self, chain: Chain, line: Timeline, stepped: Mask) -> Mask:
        if self.modifier.reset == "NEVER":
            return stepped & False
        roots = chain.to_world[:, chain.parent < 0]
        arms = np.einsum("tbij,bj->tbi", roots[..., :3, :3], chain.lever[chain.parent < 0])
        points = np.concatenate([roots[..., :3, 3], roots[..., :3, 3] + arms], axis=1)
        jumps = find_cuts(line.times, points, chain.reach, stepped)
        return jumps | span.intervals_ending_on(line.frames, self._camera_cuts())

    def _surroundings(
        self,
        chain: Chain,
        line: Timeline,
        poses: Poses,
        objects: dict[Object, Placed],
        to_space: Floats,
        stepped: Mask,
    ) -> Surroundings | None:
        """Return what acts on the chain, or None if nothing does but the motion that carries it."""
        modifier, wind = self.modifier, None
        turn = rotations.transposed(to_space[:, :3, :3]) / self._metres
        gravity = (self.scenery.gravity(line.frames)[:, None] @ turn)[:, 0]
        if self.scenery.fields:
            tips = chain.ends(poses.to_world[:, : len(self.bones)])[1]
            period = line.times[-1] - line.times[0] if line.loop else 0.0
            fields = (
                scenery.field_of(p, objects[p.obj].to_world, line.frames)
                for p in self.scenery.fields
            )
            pushes = [field.acceleration(line.times, tips, period) for field in fields]
            wind = modifier.wind * np.sum(pushes, axis=0) @ turn
        meshes = (
            scenery.collider_of(objects[prop.obj], to_space, line.times, chain.reach, stepped)
            for prop in self.scenery.colliders
        )
        colliders: list[Collider] = [mesh for mesh in meshes if mesh is not None]
        if modifier.body:
            colliders.append(self._capsules(poses, to_space))
        if not (gravity.any() or wind is not None or colliders or modifier.link):
            return None
        radius = max(modifier.radius * self._metres, _THINNEST * chain.reach)
        stretch = modifier.link_stretch if modifier.link else None
        return Surroundings(gravity, wind, colliders, radius, modifier.friction, stretch)

    def _capsules(self, poses: Poses, to_space: Floats) -> Capsules:
        bones, ends, radii = skin.fitted(self.source.owner, self._body)
        to_world = to_space[:, None] @ poses.to_world[:, len(self.bones) :][:, bones]
        rest = np.array([self._body[bone].bone.matrix_local for bone in bones])
        scale = np.median(np.linalg.norm(to_world[..., :3, :3], axis=-2).mean(axis=-1), axis=0)
        return Capsules(
            placed(to_world, ends),
            radii * scale,
            placed(_usual(to_space @ poses.rig_to_world) @ rest, ends),
        )

    def _write(
        self,
        offsets: Offsets,
        line: Timeline,
        poses: Poses,
        chain: Chain,
        turns: Floats,
        shifts: Floats,
    ) -> None:
        """Add each bone's turn and shift to the offsets, on top of a held bone's solved pose."""
        values = dict(poses.values)
        for bone in self.carrier.held:
            values |= constrained.take_over(offsets, line, bone, poses.solved[bone.name], values)
        for b, bone in enumerate(self.bones):
            location, rotation, scale = self.carrier.paths[bone.name]
            offsets.add_turn(
                rotation, line, turns[:, b], values[rotation], np.array(bone.lock_rotation)
            )
            if shifts[:, b].any():
                # Location is measured before the bone's own rotation and scale.
                basis = self.source.prop(rotation).to_quaternions(values[rotation])
                size = np.linalg.norm(chain.to_world[:, b, :3, :3], axis=-2)
                local = shifts[:, b] * np.abs(values[scale]) / np.maximum(size, 1e-12)
                offsets.add_change(location, line, turned(basis, local) * chain.slides[b])


def _usual(to_world: Floats) -> Floats:
    """Return a matrix that only scales, as much as these matrices usually do."""
    return np.diag([*np.median(np.linalg.norm(to_world[:, :3, :3], axis=-2), axis=0), 1.0])


def _depth_warning(line: Timeline, depths: Floats) -> str:
    worst = int(depths.argmax())
    if depths[worst] <= _NOTICEABLE:
        return ""
    return (
        f"The chain is {depths[worst] * 100:.1f} cm inside a collider on frame "
        f"{line.frames[worst]:.0f}. It is pinned, squeezed or too short to get out"
    )


def _parents(bones: list[PoseBone]) -> Ints:
    """Return the place in the list of each bone's nearest listed ancestor, or −1."""
    index = {bone.name: b for b, bone in enumerate(bones)}
    found = []
    for bone in bones:
        above = bone.parent
        while above is not None and above.name not in index:
            above = above.parent
        found.append(index[above.name] if above else -1)
    return np.array(found)


def _levers(bones: list[PoseBone], parent: Ints, rest: Floats) -> Floats:
    """Return each bone's reach to the next joint. An imported bone's own tail is only a guess."""
    levers = np.array([(0.0, bone.bone.length, 0.0) for bone in bones])
    for b in range(len(bones)):
        children = np.flatnonzero(parent == b)
        if len(children):
            reach = (rest[children, :3, 3].mean(axis=0) - rest[b, :3, 3]) @ rest[b, :3, :3]
            if np.linalg.norm(reach) > 0.05 * levers[b, 1]:
                levers[b] = reach
        elif parent[b] >= 0 and (parent == parent[b]).sum() == 1:
            before = levers[parent[b]]
            if before[1] < 0.5 * np.linalg.norm(before):
                levers[b] = rest[parent[b], :3, :3] @ before @ rest[b, :3, :3]
    return levers
