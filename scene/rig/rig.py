"""Reads a rig once, into one value that nothing edits afterwards."""

from collections.abc import Collection, Generator
from dataclasses import dataclass, replace

from bpy.types import Scene

from ...solver.planning.tags import Muscle
from ..animation import sampling, visibility
from ..units import Units
from .anatomy import find_anatomy
from .controls import find_controls
from .editable import Editable
from .figure import Figure, choose_figure
from .keying import KeyedProperty, Keying
from .nodes import Sampled
from .settings import BoneSettings, read_bone_settings
from .skin import read_skins


@dataclass(frozen=True)
class Rig:
    """What a run knows of an object, whichever frames it is then sampled on."""

    figure: Figure
    keying: Keying
    settings: BoneSettings
    editable: Editable
    units: Units

    def bending(self, parts: list[int]) -> list[KeyedProperty | None]:
        """Return the keyed properties of every control that bends one of these parts."""
        benders = self.figure.controls.benders
        return [self.keying.properties[own] for part in parts for own in benders.get(part, ())]

    def muscles(self) -> dict[int, Muscle]:
        """Return the muscle of each body that has been given one."""
        parts, body_of = self.settings.parts, self.figure.body_of
        return {int(body_of[at]): own.muscle for at, own in parts.items() if own.muscle != Muscle()}

    def masses(self) -> dict[int, float]:
        """Return the kilograms of each body that has been given a mass."""
        parts, body_of = self.settings.parts, self.figure.body_of
        return {int(body_of[at]): own.mass for at, own in parts.items() if own.mass}


def read_rig(
    scene: Scene,
    keying: Keying,
    sampled: Sampled,
    first_frame: float,
    editable: Editable,
    named: Collection[int] = (),
    spins_freely: bool = False,
    holds_things: bool = False,
) -> Generator[None, None, Rig]:
    """Find the parts, controls and bodies of a rig, whose samples start on `first_frame`.

    `named` are the nodes that tags and formulas need as bodies. An object that `spins_freely` is
    turned by the solve even if its rotation has no keys.
    """
    nodes, units, view_layer = keying.nodes, Units.of(scene), visibility.view_layer_of(scene)
    with sampling.playhead_kept(scene):
        sampling.go_to(scene, first_frame)
        skin = yield from read_skins(scene, nodes)
    yield
    anatomy = yield from find_anatomy(nodes, sampled, skin, units.up, units.metres)
    yield
    with sampling.playhead_kept(scene):
        sampling.go_to(scene, first_frame)
        controls = yield from find_controls(view_layer, anatomy, keying)
        if spins_freely:
            controls = replace(controls, turning={**controls.turning, 0: 0})
        settings = yield from read_bone_settings(view_layer, nodes, anatomy, controls)
    yield
    anatomy = settings.applied_to(anatomy, sampled)
    # The control of a part that is left out keeps its curves, as the part itself would.
    kept = [node for node, part in controls.part_of().items() if anatomy.left_out[part]]
    editable = editable.without(kept)
    wanted = {anatomy.part_of[node] for node in named if node in anatomy.part_of}
    if holds_things:  # a hand that holds something has to turn, however small it is
        wanted |= {limb.end for limb in controls.limbs}
    wanted |= {part for part, own in settings.parts.items() if own.needs_own_body}
    figure = choose_figure(anatomy, controls, keying, sampled, units.up, editable, wanted)
    return Rig(figure, keying, settings, editable, units)
