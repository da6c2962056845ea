"""A data-block's own animation, read once for one solve."""

from typing import cast

import numpy as np
from bpy.types import ID, FCurve, FloatProperty, NlaStrip, Scene

from ....solver.arrays import Floats
from ...animation import actions, timing
from ...settings.wiggle import WiggleModifier
from ..channels.curves import Curve
from ..channels.datablocks import Owner
from ..channels.lazy import lazy
from ..channels.properties import Channel, Property
from . import tracks


class Source:
    """The animation of one data-block without its modifiers, in the timing of one scene."""

    def __init__(self, owner: Owner, scene: Scene) -> None:
        self.owner, self.scene = owner, scene
        self.rate = timing.frame_rate(scene)
        self.scene_start, self.scene_end = timing.scene_range(scene)
        self.fcurves: dict[str, dict[int, FCurve]] = {}
        for fcurve in actions.active_fcurves(owner):
            if actions.plays(fcurve):
                self.fcurves.setdefault(fcurve.data_path, {})[fcurve.array_index] = fcurve
        self._curves: dict[str, dict[int, Curve]] = {}
        self._properties: dict[str, Property] = {}
        self._others: dict[ID, Source] = {}

    def curves(self, path: str) -> dict[int, Curve]:
        """Return a property's curves by array index: the active action's, or else a strip's."""
        if path not in self._curves:
            fcurves, delay = self.fcurves.get(path), 0.0
            if fcurves is None:
                fcurves, delay = self._pushed_down.get(path, ({}, 0.0))
            self._curves[path] = {i: Curve(fcurve, delay) for i, fcurve in fcurves.items()}
        return self._curves[path]

    @lazy
    def _pushed_down(self) -> dict[str, tuple[dict[int, FCurve], float]]:
        """Return the curves of properties that one strip alone plays as keyed, and their delay."""
        found: dict[str, tuple[dict[int, FCurve], float]] = {}
        for strip in tracks.own_strips(self.owner):
            own: dict[str, dict[int, FCurve]] = {}
            for fcurve in actions.fcurves(strip.action, actions.slot_of(strip)):
                if actions.plays(fcurve):
                    own.setdefault(fcurve.data_path, {})[fcurve.array_index] = fcurve
            whole, delay = _plays_as_keyed(strip), strip.frame_start - strip.action_frame_start
            found |= {p: (own[p] if whole and p not in found else {}, delay) for p in own}
        return found

    def other(self, owner: ID) -> "Source":
        """Return the animation of any data-block in this scene. Each is read once."""
        if owner not in self._others and owner != self.owner:
            self._others[owner] = Source(owner, self.scene)
        return self._others.get(owner, self)

    @lazy
    def driven_paths(self) -> set[str]:
        """Return the data paths that have a driver."""
        animation = self.owner.animation_data
        return {driver.data_path for driver in animation.drivers} if animation else set()

    def is_animated(self, path: str) -> bool:
        """Return whether keys, strips or a driver change a property."""
        in_strips = any(path == own for own, _ in self.strip_channels)
        return path in self.fcurves or path in self.driven_paths or in_strips

    def is_plain(self, path: str) -> bool:
        """Return whether `values` tells a property as Blender plays it."""
        return path not in self.driven_paths and not self.needs_scene(path)

    def curves_of(self, channel: Channel) -> list[Curve]:
        """Return the curve of a channel, or all the curves of a rotation."""
        path, index = channel
        return [curve for i, curve in self.curves(path).items() if index in (i, -1)]

    def reread(self, path: str) -> None:
        """Forget what was read of a property's curves, after a change to them."""
        self._curves.pop(path, None)

    def prop(self, path: str) -> Property:
        if path not in self._properties:
            self._properties[path] = Property(self.owner, path)
        return self._properties[path]

    @lazy
    def kept_pose(self) -> dict[Channel, float]:
        return tracks.kept_pose(self.owner)

    @lazy
    def offset_replaces(self) -> bool:
        strip = tracks.find(self.owner, "OFFSET")[1]
        return strip is not None and strip.blend_type == "REPLACE"

    def reread_layer(self) -> None:
        """Forget what was read of our own strips, after a change to them."""
        for name in ("kept_pose", "offset_replaces"):
            vars(self).pop(name, None)

    @lazy
    def strip_channels(self) -> set[Channel]:
        """Return the channels that the animator's own NLA strips animate."""
        strips = tracks.own_strips(self.owner)
        curves = (f for s in strips for f in actions.fcurves(s.action, actions.slot_of(s)))
        return {actions.address_of(f) for f in curves if actions.plays(f)}

    @lazy
    def is_layered(self) -> bool:
        """Return whether the action adds to the animator's strips instead of replacing them."""
        return bool(self.strip_channels) and tracks.own_blend_type(self.owner) == "COMBINE"

    def needs_scene(self, path: str) -> bool:
        """Return whether the animator's strips have a say in this property."""
        if not self.strip_channels:
            return False
        keyed = () if self.is_layered else self.fcurves.get(path, ())
        if keyed and self.prop(path).is_quaternion:
            return False
        size = self.prop(path).size
        return any((path, i) in self.strip_channels for i in range(size) if i not in keyed)

    def unkeyed(self, path: str) -> Floats:
        """Return the value where there is no curve. The property itself may show an offset."""
        prop = self.prop(path)
        if prop.is_quaternion and path in self.fcurves:
            return prop.default
        if not self.kept_pose:
            return prop.get()
        now = prop.get().tolist()
        return np.array([self.kept_pose.get((path, i), value) for i, value in enumerate(now)])

    def values(self, path: str, frames: Floats) -> Floats:
        """Return a property's values with no offset, (frames, components)."""
        curves, size = self.curves(path), self.prop(path).size
        values = np.empty((len(frames), size))
        if len(curves) < size:
            values[:] = self.unkeyed(path)
        for index, curve in curves.items():
            if index < size:
                values[:, index] = curve.sample(frames)
        return values

    def setting_curves(self, modifier: WiggleModifier) -> list[Curve]:
        """Return the curves of a modifier's animated settings."""
        names = ("frequency", "damping", "influence")
        return [c for name in names for c in self.curves(modifier.path_from_id(name)).values()]

    def setting(self, modifier: WiggleModifier, name: str, frames: Floats) -> Floats:
        """Return a setting on each frame, whether or not it is animated."""
        rna = cast(FloatProperty, modifier.bl_rna.properties[name])
        curve = self.curves(modifier.path_from_id(name)).get(0)
        if curve is None:
            return np.full(len(frames), getattr(modifier, name))
        return np.clip(curve.sample(frames), rna.hard_min, rna.hard_max)


def _plays_as_keyed(strip: NlaStrip) -> bool:
    """Return whether a strip plays its action once, at its own speed and with all its weight."""
    retimed = strip.scale != 1 or strip.repeat != 1 or strip.use_reverse or strip.use_animated_time
    blended = strip.blend_in or strip.blend_out or strip.blend_type != "REPLACE"
    weighed = strip.use_animated_influence and (
        strip.influence < 1 or any(len(fcurve.keyframe_points) > 1 for fcurve in strip.fcurves)
    )
    return not (retimed or blended or weighed or strip.mute)
