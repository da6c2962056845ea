"""Follow-through on a set of bones."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from bpy.types import PoseBone

from ....solver.arrays import Floats, Mask
from ....solver.errors import InputError
from ....solver.wiggle.chain import Chain, Follow, Schedule, follow_through
from ....solver.wiggle.rotation import turned
from ....solver.wiggle.simulation.batch import Surroundings
from ....solver.wiggle.simulation.capsules import Capsules
from ....solver.wiggle.simulation.preview import Memory
from ....solver.wiggle.simulation.simulate import simulate
from ...animation import snapshots, timing
from ...settings.wiggle import NOT_INPUTS, WiggleModifier
from ...units import Units
from ..channels import targets
from ..channels.curves import Curve
from ..channels.timeline import Loop, Timeline
from ..nla.offsets import Offsets
from ..nla.source import Source
from ..splines import pins
from . import constrained, levers, scenery, skin, span
from .inputs import Inputs
from .motion import Carrier, Poses
from .objects import placed
from .scenery import Scenery
from .surroundings import Stage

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
        self.is_partial = False
        self._metres = Units.of(source.scene).metres

    @property
    def needs_scene(self) -> bool:
        """Whether solving has Blender evaluate the scene."""
        return not self.carrier.is_plain or any(prop.needs_scene for prop in self.scenery.props)

    @property
    def is_stepped(self) -> bool:
        """Whether the settings ask for a simulation, which can give a preview."""
        modifier = self.modifier
        return bool(modifier.gravity or modifier.body or modifier.link or self.scenery.props)

    @cached_property
    def inputs(self) -> Inputs:
        """All the animation that the result depends on."""
        return self.carrier.inputs + self.scenery.inputs

    def state(self) -> list[object]:
        """Return values that change with the motion. They are quick to read."""
        played = span.played_until(self.source)
        return [
            self.inputs.state(),
            self.scenery.placing(),
            span.camera_cuts(self.source, self.modifier).tolist(),
            played,
        ]

    @cached_property
    def set_up(self) -> list[object]:
        """Values that change with the rig's set-up and the meshes."""
        skins = skin.state_of(self.source.owner) if self.modifier.body else []
        return [*self.carrier.set_up, [prop.shaping for prop in self.scenery.colliders], skins]

    def solve(self, offsets: Offsets, show: Callable[[], None], preview: bool) -> str:
        """Add the swing to the offsets, and return a warning or "".

        `show` has the scene play the offsets so far, in case it has to be sampled. A `preview` may
        be right only up to the current frame, and then `is_partial` is set.
        """
        if not self.bones:
            raise InputError("Its bones are gone. Remove the modifier")
        source, modifier = self.source, self.modifier
        found = [pins.find(modifier, self._own_curves(bone), source.rate) for bone in self.bones]
        line = self._timeline(np.unique(np.concatenate([own.frames for own in found])))
        poses = self.carrier.poses(offsets, line.frames, show)
        objects = self.scenery.placed(offsets, line.frames, show)
        stage = Stage(self.scenery, objects, line, self._metres)
        to_world, scale = (
            poses.to_world[:, : len(self.bones)],
            stage.usual_scale(poses.rig_to_world),
        )
        rest = self.carrier.rests(self.bones)
        chain = levers.chain_of(
            self.bones, stage.from_world(to_world), rest, scale, modifier.lock_axes[:]
        )
        stepped = span.stepped(self.inputs, line.frames, source.rate)
        cuts = span.cuts(source, modifier, chain, line, stepped)
        schedule = Schedule(
            line.times, [own.on(line) for own in found], cuts, line.loop is not None
        )
        follow = Follow(
            line.spring,
            modifier.lag,
            np.array(modifier.strength[:]),
            modifier.jiggle,
            modifier.angle_limit,
            modifier.jiggle_limit * self._metres,
        )
        around, warning = self._surroundings(stage, chain, poses, stepped), ""
        if around is None:
            turns, shifts = follow_through(schedule, chain, follow)
        else:
            self.is_partial = preview and not schedule.periodic
            until = timing.current_frame(source.scene) / source.rate if self.is_partial else None
            memory = self._memory(line)
            turns, shifts, depths = simulate(
                schedule, source.rate, chain, follow, around, memory, until
            )
            warning = _depth_warning(line, depths)
        influence = line.influence[:, None, None]
        self._write(offsets, line, poses, chain, turns * influence, shifts * influence)
        return warning

    def _memory(self, line: Timeline) -> Memory:
        """Return what is known of an earlier run that differed only in its keys."""
        settings = snapshots.settings_of(self.modifier, NOT_INPUTS)
        state = settings, self.scenery.placing(), self.source.rate, line.frames[0], *self.set_up
        name = ("memory", self.source.owner.session_uid, snapshots.digest(*state))
        if (memory := scenery.shapes.get(name)) is None:
            memory = Memory()
            scenery.shapes.put(name, memory, 200 * len(line.frames) * len(self.bones))
        return memory

    def _own_curves(self, bone: PoseBone) -> list[Curve]:
        location, rotation, _ = self.carrier.paths[bone.name]
        paths = (rotation, location) if self.modifier.jiggle else (rotation,)
        return [curve for path in paths for curve in self.source.curves(path).values()]

    def _timeline(self, pinned: Floats) -> Timeline:
        inputs = self.inputs + Inputs(unkeyed_motion=self.scenery.gusts)
        curves = inputs.every_curve()
        if self.modifier.loop == "ON" and not all(
            c.is_flat for c in self.carrier.inputs.every_curve()
        ):
            curves = (
                self.carrier.inputs.every_curve()
            )  # the cycle is the rig's, whatever else moves
        loop, runs_in = span.find_loop(self.source, self.modifier, curves), False
        if loop and self.modifier.loop == "AUTO":
            runs_in = loop.repeats and bool(self.scenery.colliders) and _travels(curves, loop)
            in_place = all(not loop.repeats and span.plays_in_place(s) for s in inputs.strips)
            loop = loop if in_place and not runs_in else None
        line = span.timeline(self.source, self.modifier, inputs, pinned, loop, runs_in)
        if len(line.frames) * len(self.carrier.line) > MAX_BONE_FRAMES:
            raise InputError(
                f"{len(self.carrier.line)} bones over {len(line.frames):,} frames is more than "
                f"{MAX_BONE_FRAMES:,} poses. Shorten the animation or select fewer bones"
            )
        return line

    def _surroundings(
        self, stage: Stage, chain: Chain, poses: Poses, stepped: Mask
    ) -> Surroundings | None:
        """Return what acts on the chain, or None if nothing does but the motion that carries it."""
        modifier, wind = self.modifier, None
        if self.scenery.fields:
            wind = modifier.wind * stage.wind(chain.ends(poses.to_world[:, : len(self.bones)])[1])
        gravity, colliders = stage.gravity(), stage.colliders(chain.reach, stepped)
        if modifier.body:
            colliders.append(self._capsules(stage, poses))
        if not (gravity.any() or wind is not None or colliders or modifier.link):
            return None
        radius = max(modifier.radius * self._metres, _THINNEST * chain.reach)
        stretch = modifier.link_stretch if modifier.link else None
        return Surroundings(gravity, wind, colliders, radius, modifier.friction, stretch)

    def _capsules(self, stage: Stage, poses: Poses) -> Capsules:
        bones, ends, radii = skin.fitted(self.source.owner, self._body)
        to_world = stage.from_world(poses.to_world[:, len(self.bones) :][:, bones])
        rest = stage.usual_scale(poses.rig_to_world) @ self.carrier.rests(self._body)[bones]
        scale = np.median(np.linalg.norm(to_world[..., :3, :3], axis=-2).mean(axis=-1), axis=0)
        return Capsules(placed(to_world, ends), radii * scale, placed(rest, ends))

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


def _travels(curves: list[Curve], loop: Loop) -> bool:
    """Return whether a lap ends somewhere else than it began, and so may meet other things."""
    ends = np.array([loop.first, loop.last])
    return any(np.ptp(curve.sample(ends)) > 1e-4 for curve in curves)


def _depth_warning(line: Timeline, depths: Floats) -> str:
    worst = int(depths.argmax())
    if depths[worst] <= _NOTICEABLE:
        return ""
    return (
        f"On frame {line.frames[worst]:.0f} a collider has to give way by "
        f"{depths[worst] * 100:.1f} cm. The chain is pinned there, squeezed, or too short"
    )
