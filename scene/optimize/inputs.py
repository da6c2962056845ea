"""What the animator has given a run for one object: its keys, tags and formulas."""

from dataclasses import dataclass

from bpy.types import Action, Object, Scene

from ...solver.errors import InputError
from ..animation import timing
from ..animation.playback import Playback
from ..rig.keying import Keying, Known, read_keying
from ..rig.nodes import Nodes
from ..settings.formulas import SpacetimeFormula
from ..settings.optimize_tags import SpacetimeTag
from . import formulas_stored, tags
from .held_objects import Cast

MOST_BONES = 2000


@dataclass(frozen=True)
class Inputs:
    """All that is known of an object before the scene is sampled."""

    scene: Scene
    playback: Playback
    keying: Keying
    tags: list[SpacetimeTag]
    formulas: list[SpacetimeFormula]
    cast: Cast | None  # those that it is solved with; None if Hold tags are to be ignored

    @property
    def obj(self) -> Object:
        return self.playback.obj

    @property
    def is_prop(self) -> bool:
        """Whether another object holds this one."""
        return self.cast is not None and self.obj in self.cast.props


def read_inputs(
    scene: Scene,
    playback: Playback,
    source: Action | None,
    cast: Cast | None,
    known: Known | None = None,
) -> Inputs:
    """Read the keys of the action that plays, with the tags and formulas of `source`."""
    obj = playback.obj
    keying = read_keying(checked_nodes(obj), playback, timing.frame_rate(scene), known)
    own_tags = tags.checked_tags(obj, source, scene)
    formulas = formulas_stored.checked_formulas(obj, source)
    return Inputs(scene, playback, keying, own_tags, formulas, cast)


def checked_nodes(obj: Object) -> Nodes:
    """Return the nodes of an object, and refuse a rig that has too many."""
    if obj.pose and len(obj.pose.bones) > MOST_BONES:
        raise InputError(
            f'"{obj.name}" has {len(obj.pose.bones):,} bones, and the limit is {MOST_BONES:,}. '
            "Optimize a simpler rig"
        )
    return Nodes(obj)
