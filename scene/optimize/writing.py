"""Writes a solved motion to the controls' curves, and measures what Blender then shows."""

import json
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from bpy.types import FCurve

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.planning import keys
from ...solver.planning.plan import Plan
from ...solver.planning.restraint import blocked_samples
from ...solver.planning.tags import FreeTime, LockedKey
from ...solver.spacetime.motion import transformed
from ...solver.spacetime.pauses import showing
from ..animation import actions
from ..rig import channels, fallback, retarget
from ..rig.keying import KeyedProperty, key_samples
from ..rig.nodes import Sampled, sample
from ..settings.access import result_record
from .curve_writer import CurveWriter
from .reading import Reading

MOST_PASSES = 6
MOST_FALLBACKS = 3
CLOSE_ENOUGH = 5e-4  # of the figure's height
SPOT_CHECK = 10  # samples between two that are looked at on a plain rig
STEADY_SCALE = 1e-4  # the share by which its square varies with rounding
ROUNDING = 2e-6  # a change below this is noise from single precision
POSES_AT_ONCE = 12_000  # of one control at one sample, between pauses
Changes = dict[int, retarget.Change]


@dataclass(frozen=True)
class Mismatch:
    """How what Blender shows falls short of the solution."""

    misses: Floats  # (K, B) shares of the figure's height
    popped: Mask  # (K, B) where the rig could not show it without a jolt, and shows the source


class Writer:
    """Writes into the action that is playing."""

    def __init__(self, reading: Reading, plan: Plan) -> None:
        self.reading, self._plan = reading, plan
        self._playback, self._figure = reading.inputs.playback, reading.rig.figure
        self._links = retarget.links_of(reading.rig, plan.clip.travels)
        self._rests = retarget.rests_of(self._figure, self._links, reading.sampled, _busy(plan))
        self._exact = keys.exact_bodies(plan.clip, plan.timeline)
        self._frames = self._playback.to_action(plan.clip.frames)
        start, end = sorted(self._playback.to_action(np.array(reading.span.window)).tolist())
        self._window = start, end
        self._curves: dict[tuple[int, str, int], CurveWriter] = {}
        self._added: list[tuple[str, int, float]] = []

    def preview(self, to_world: Floats) -> Generator[None, None, None]:
        """Write a motion, (K, B, 4, 4), in one pass: quickly, and on a plain rig exactly."""
        yield from self._first_pass(self._in_scene_units(to_world))

    def _first_pass(self, wanted: Floats) -> Generator[None, None, Changes]:
        yield
        changes = yield from self._corrections(self.reading.sampled, wanted)
        yield from self._write(changes)
        return changes

    def write(self, to_world: Floats) -> Generator[None, None, Mismatch]:
        """Write a motion. Where the rig would pop, the limb, or else the figure, is the source."""
        figure, clip, loops = self._figure, self._plan.clip, self._plan.timeline.loops
        source = self.reading.sampled.rigid[:, figure.body_nodes]
        wanted = solved = self._in_scene_units(to_world)
        shown = yield from self._settle(wanted)
        popped = np.zeros(solved.shape[:2], dtype=bool)
        given_up = popped.copy()
        for attempt in range(MOST_FALLBACKS):
            pops = fallback.pops(figure, shown, wanted, source)
            if pops.any():  # a knee that snaps is better than a foot through a step
                blocked = yield from showing(None, blocked_samples(self._plan))
                pops &= ~blocked[:, None] | fallback.flips(shown, wanted).any(0)
            if not pops.any():
                break
            popped |= pops
            given_up |= pops.any(1, keepdims=True) if attempt else fallback.limbs_of(figure, pops)
            wanted = fallback.eased_to_source(figure, solved, source, given_up, clip.times, loops)
            shown = yield from self._settle(wanted)
        misses = self._misses(shown, wanted)
        for node, rest in self._rests.items():  # what a resting control holds is where it should be
            misses[np.ix_(rest.placed, clip.skeleton.subtree[self._links[node].body])] = 0
        return Mismatch(misses, popped)

    def _settle(self, wanted: Floats) -> Generator[None, None, Floats]:
        """Write a motion, and correct it while that helps. Return what Blender then shows."""
        figure = self._figure
        changes = yield from self._first_pass(wanted)
        if self._is_plain() and (yield from self._passes_spot_check(wanted)):
            return wanted
        best, least = changes, np.inf
        for _ in range(MOST_PASSES):
            shown = yield from self._shown()
            bodies = shown.rigid[:, figure.body_nodes]
            misses = self._misses(bodies, wanted)
            typical = float(np.sqrt(np.mean(misses**2)))
            if typical >= least:
                break
            best, kept, stalled, least = changes, bodies, typical > 0.9 * least, typical
            if stalled or misses.max() < CLOSE_ENOUGH:
                break
            # To correct a flip would only move the pop into the control's own curve.
            flipped = fallback.limbs_of(figure, fallback.flips(bodies, wanted))[..., None, None]
            more = yield from self._corrections(shown, np.where(flipped, bodies, wanted))
            changes = {
                node: retarget.Change(old.turn @ more[node].turn, old.shift + more[node].shift)
                for node, old in changes.items()
            }
            yield from self._write(changes)
        if changes is not best:
            yield from self._write(best)
        return kept

    def _is_plain(self) -> bool:
        """Tell whether the written curves place the rig in the same way on every frame."""
        animation, world = self._playback.animation, self.reading.sampled.world
        if not self._curves or animation.drivers or animation.nla_tracks:
            return False
        if any(owner.constraints for owner in self._figure.nodes.owners):
            return False
        scales = np.einsum("knij,knij->knj", world[..., :3, :3], world[..., :3, :3])
        is_steady = np.all(np.ptp(scales, axis=0) <= STEADY_SCALE * scales[0])
        return bool(is_steady) and not any(curve.modifiers for curve in self.curves)

    def _passes_spot_check(self, wanted: Floats) -> Generator[None, None, bool]:
        """Tell whether Blender shows the motion at the poses, and on some frames between them."""
        scene, clip, figure = self.reading.inputs.scene, self._plan.clip, self._figure
        poses = [len(wanted) - 1] if clip.is_baked else clip.poses
        rows = np.union1d(poses, np.arange(SPOT_CHECK // 2, len(wanted), SPOT_CHECK))
        shown = yield from sample(scene, figure.nodes, clip.frames[rows], channels=())
        misses = self._misses(shown.rigid[:, figure.body_nodes], wanted[rows])
        return bool(misses.max() < CLOSE_ENOUGH)

    def _shown(self) -> Generator[None, None, Sampled]:
        """Return what Blender makes of what has been written."""
        scene, frames = self.reading.inputs.scene, self._plan.clip.frames
        return sample(scene, self._figure.nodes, frames, (), ["scale"])

    def _tag_for_update(self) -> None:
        self._playback.obj.update_tag(refresh={"TIME"})

    @property
    def curves(self) -> list[FCurve]:
        """The curves that have been written."""
        return [writer.curve for writer in self._curves.values()]

    def _corrections(self, shown: Sampled, wanted: Floats) -> Generator[None, None, Changes]:
        parts, length = [], max(POSES_AT_ONCE // max(len(self._links), 1), 1)
        for first in range(0, len(wanted), length):
            run = slice(first, first + length)
            rests = {node: rest[run] for node, rest in self._rests.items()}
            parts.append(
                retarget.corrections(self._figure, self._links, rests, shown[run], wanted[run])
            )
            yield
        return {
            node: retarget.Change(
                np.concatenate([part[node].turn for part in parts]),
                np.concatenate([part[node].shift for part in parts]),
            )
            for node in self._links
        }

    def _in_scene_units(self, to_world: Floats) -> Floats:
        scaled = to_world.copy()
        scaled[..., :3, 3] /= self.reading.rig.units.metres
        return scaled

    def _misses(self, shown: Floats, wanted: Floats) -> Floats:
        """Return the worse miss of each body's joint and centre of mass, (K, B) figure heights."""
        figure, inertia = self._figure, self._plan.clip.skeleton.inertia
        centres = inertia[:, :3, 3] / inertia[:, 3, 3:] / self.reading.rig.units.metres
        apart = shown - wanted
        misses = np.linalg.norm([apart[..., :3, 3], transformed(apart, centres)], axis=-1)
        return misses.max(0) / figure.anatomy.height

    def _write(self, changes: Changes) -> Generator[None, None, None]:
        reading, written = self.reading, 0
        nodes = self._figure.nodes
        for node, link in self._links.items():
            change = changes[node]
            if link.moves.any():
                shift = self._zero_at_keys(
                    change.shift, node, reading.rig.keying.location(node), moves=True
                )
                self._write_channel(node, "location", shift, link.moves)
            if link.turns.any():
                name = nodes.rotation_channel(node)
                turn = self._zero_at_keys(
                    rotations.log(change.turn), node, reading.rig.keying.rotation(node), moves=False
                )
                source = reading.sampled.channels[name][:, node]
                difference = channels.turned(nodes, node, source, rotations.exp(turn)) - source
                axes = link.turns if name == "rotation_euler" else np.ones(4, dtype=bool)
                self._write_channel(
                    node, name, np.where(np.abs(difference) < ROUNDING, 0, difference), axes
                )
            written += len(change.shift)
            if written > POSES_AT_ONCE / 6:
                written = 0
                yield
        self._tag_for_update()

    def _zero_at_keys(
        self, change: Floats, node: int, channel: KeyedProperty | None, moves: bool
    ) -> Floats:
        """Return a change that meets the keys to the last digit, a pole's as well as a joint's."""
        plan, body = self._plan, self._links[node].body
        frames = plan.clip.frames
        keyed = key_samples(frames, channel) & (
            self._exact[:, body] | ~plan.clip.keyed_bodies[:, body]
        )
        keyed &= self._exact[:, body] | (channel is not None and not channel.baked)
        # In mid-air the root moves, and with it every control that it does not carry.
        carried = not moves and not self._links[node].moves.any() and self._turns_with_parent(node)
        freed = plan.flights.freed | self.reading.replanted
        met = plan.clip.frozen | keyed & (~freed | carried)
        if not met.any():
            return change
        anchors = met | freed & keyed
        error = (change * met[:, None])[anchors]
        return change - np.stack(
            [np.interp(frames, frames[anchors], axis) for axis in error.T], axis=1
        )

    def _turns_with_parent(self, node: int) -> bool:
        """Return whether a node is a joint whose rotation channel is relative to its parent."""
        figure, body = self._figure, self._links[node].body
        if not body or node != figure.body_nodes[body]:
            return False
        above = int(figure.body_nodes[figure.parents[body]])
        return retarget.inherits_rotation(figure.nodes, above, node)

    def _write_channel(self, node: int, name: str, change: Floats, axes: Mask) -> None:
        for index in np.flatnonzero(axes).tolist():
            if (node, name, index) not in self._curves:
                self._curves[node, name, index] = self._open(node, name, index)
            self._curves[node, name, index].write(change[:, index])

    def _open(self, node: int, name: str, index: int) -> CurveWriter:
        playback = self._playback
        bone = self._figure.nodes.names[node]
        path, values = (
            actions.bone_path(bone, name),
            self.reading.sampled.channels[name][:, node, index],
        )
        curve = actions.ensure_fcurve(
            playback.action, playback.slot_in(playback.action), path, index, bone
        )
        if curve.mute or not curve.keyframe_points:
            curve.keyframe_points.clear()
            curve.mute = False
            self._added.append((path, index, float(values[0])))
            result_record(playback.action).added = json.dumps(self._added)
        writer = CurveWriter(curve, self._frames, self._window, values)
        if self.reading.rig.keying.one_cycle() and not curve.modifiers:
            curve.modifiers.new("CYCLES")  # it was flat, and now has to repeat with the others
        return writer


def _busy(plan: Plan) -> Mask:
    """Return the samples on which a flight or a tag may move a control that is at rest."""
    busy = plan.flights.freed.copy()
    for tag in plan.clip.tags:
        busy[tag.samples] |= not isinstance(tag, FreeTime | LockedKey)
    return busy
