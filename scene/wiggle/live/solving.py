"""Bringing one data-block's layer up to date with its keys and modifiers."""

from collections.abc import Callable
from functools import cached_property

from bpy.types import PoseBone, Scene

from ....solver.errors import InputError
from ...animation import versions
from ...animation.snapshots import digest, settings_of
from ...settings.wiggle import NOT_INPUTS, WiggleModifier
from ..chains.follow import FollowThrough
from ..channels import targets
from ..channels.curves import Curve
from ..channels.datablocks import Owner, modifiers_of, stack_of
from ..channels.properties import Channel
from ..nla import tracks, writing
from ..nla.offsets import Offsets
from ..nla.source import Source
from ..splines import curve_wiggle, overlap
from . import edits, handover

_ANIMATABLE = ("frequency", "damping", "influence")


class Job:
    """One look at a data-block that has modifiers. Making it catches up with edits."""

    def __init__(self, owner: Owner, scene: Scene) -> None:
        self.owner, self.stack = owner, stack_of(owner)
        versions.require_known(self.stack.version, f'The wiggle of "{owner.name}"')
        tracks.check(owner)
        tracks.unshare(owner)
        handover.mend_push_down(owner)
        self.source = Source(owner, scene)
        self.pose_keyed = edits.catch_up(self.source)
        self.playing = [modifier for modifier in modifiers_of(owner) if not modifier.mute]
        chains = [FollowThrough(self.source, m) for m in self.playing if m.kind == "FOLLOW"]
        # An ear rides on the head's follow-through, so the head is solved first.
        self.chains = sorted(chains, key=lambda c: min(map(_depth, c.bones), default=0))

    @property
    def samples_scene(self) -> bool:
        """Return whether solving has to play the scene."""
        return any(chain.needs_scene for chain in self.chains)

    @cached_property
    def curves(self) -> list[Curve]:
        """Return every F-curve that the result depends on."""
        found = list(edits.watched(self.source).values())
        for modifier in self.playing:
            found += self.source.setting_curves(modifier)
            found += curve_wiggle.rest_curves(self.source, modifier)
        return found + [curve for chain in self.chains for curve in chain.inputs.curves]

    @cached_property
    def motion(self) -> str:
        """Return a digest that changes with any key or setting that matters."""
        source = self.source
        animation = self.owner.animation_data
        action = animation and animation.action
        parts: list[object] = [source.rate, source.scene_start, source.scene_end]
        if action:
            cyclic = action.use_frame_range and action.use_cyclic
            parts += [
                action.name,
                cyclic and action.frame_range[:],
                sorted(writing.to_reset(source)),
            ]
        own_tracks = [t.mute for t in animation.nla_tracks if not t.lock] if animation else []
        parts += [len(source.strip_channels), own_tracks]
        for modifier in modifiers_of(self.owner):
            animated = {n for n in _ANIMATABLE if source.curves(modifier.path_from_id(n))}
            parts += [settings_of(modifier, NOT_INPUTS | animated), targets.targets(modifier)]
        parts += [chain.state() for chain in self.chains]
        return digest(*parts, [curve.digest for curve in self.curves]).hex()

    @cached_property
    def set_up(self) -> str:
        """Return a digest that changes with the unkeyed things that matter."""
        parts = [part for chain in self.chains for part in chain.set_up]
        for path, index in (c for modifier in self.playing for c in targets.targets(modifier)):
            if index < 0 and path in self.source.fcurves:
                parts.append(
                    self.source.prop(path).rotation_mode if _exists(self.source, path) else ""
                )
        return digest(*parts).hex()

    def is_current(self, thorough: bool) -> bool:
        """Return whether the layer holds this result. Only a `thorough` look checks the set-up."""
        action = tracks.action_of(self.owner)
        if action is None or action.get("motion") != self.motion:
            return False
        if self.owner.animation_data.action_blend_type != "COMBINE":
            return False
        return not thorough or action.get("set_up") == self.set_up

    def run(self, preview: bool = False) -> bool:
        """Solve the modifiers, and return whether the result is whole.

        One that cannot be solved does nothing, and its `problem` says why. A `preview` may stop at
        the current frame, and is then out of date to a thorough look.
        """
        offsets = Offsets(self.source)
        motion, set_up = self.motion, self.set_up  # as they are before anything is written
        for modifier in self.playing:
            if modifier.kind != "FOLLOW":
                solver = curve_wiggle if modifier.kind == "CURVE" else overlap
                _attempt(modifier, solver.solve, offsets, modifier)

        def show() -> None:
            writing.write(self.source, offsets.strip(), self._anchors())
            self.source.reread_layer()

        for chain in self.chains:
            _attempt(chain.modifier, chain.solve, offsets, show, preview)
        show()
        edits.remember(self.source)
        handover.remember_swings(offsets)
        action = tracks.offset_action(self.owner)
        whole = not any(chain.is_partial for chain in self.chains)
        action["motion"], action["set_up"] = motion, set_up if whole else ""
        return whole

    def _anchors(self) -> set[Channel]:
        """Return the channels that get an empty curve, through which renames can be followed."""
        modifiers = modifiers_of(self.owner)
        paths = {path for modifier in modifiers for path, _ in targets.targets(modifier)}
        paths |= {m.rest_path for m in modifiers if m.rest_object in (None, self.owner)}
        return {(path, 0) for path in paths if path}


def _depth(bone: PoseBone) -> int:
    return len(bone.parent_recursive)


def _exists(source: Source, path: str) -> bool:
    try:
        source.prop(path)
    except InputError:
        return False
    return True


def _attempt(
    modifier: WiggleModifier, solve: Callable[..., str | None], *arguments: object
) -> None:
    """Solve a modifier, and store its warning, or the reason that it cannot be solved."""
    problem = warning = ""
    try:
        warning = solve(*arguments) or ""
    except InputError as error:
        problem = str(error)
    if (modifier.problem, modifier.warning) != (problem, warning):
        modifier.problem, modifier.warning = problem, warning
