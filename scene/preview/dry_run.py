"""Has the scene play what a solve would start from, for a moment, and then puts it back."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

from bpy.types import Context, Object, Scene

from ...solver.findings import Finding
from ...solver.spacetime.pauses import finished
from .. import wiggle
from ..animation import actions, timing, visibility
from ..animation.actions import CurveAddress
from ..animation.playback import Playback, playback_of
from ..animation.snapshots import Snapshot
from ..optimize import edits, results
from ..optimize.cleaning import clean_curves
from ..optimize.inputs import Inputs, read_inputs
from ..optimize.job import Job
from ..optimize.polish import Polish
from ..optimize.reading import Reading
from ..rig.keying import Known
from ..settings.access import result_record
from . import curves
from .curves import Shapes
from .looking import Look


@dataclass(frozen=True)
class Prepared:
    """One object, as it plays in a dry run."""

    inputs: Inputs
    shapes: Shapes
    polish: Snapshot  # offsets that Optimize Motion would lay over its result
    stepped: list[CurveAddress] = field(default_factory=list)  # in the source, and not here
    repairs: list[Finding] = field(default_factory=list)


class _Last:
    """What was last found out, of the things that take long to tell."""

    unedited: Shapes | None = None  # a result
    keys: tuple[float, Shapes, Known] = (0.0, {}, {})  # a frame rate, curves, and their properties


class DryRun(Job):
    """The start of a run of Optimize Motion, which is never finished."""

    def __init__(self, context: Context, obj: Object) -> None:
        super().__init__(context, obj)
        self.scene: Scene = self._scene
        self.objects = self._cast.objects

    def evaluate(self) -> None:
        """Have Blender catch up with every edit, and tell its handlers of them."""
        visibility.view_layer_of(self.scene).update()

    @staticmethod
    def rebound(reading: Reading, obj: Object) -> Reading:
        """Return an earlier reading with the strip that plays now, as undo frees the old one."""
        playback = playback_of(obj) or Playback(obj)
        return replace(reading, inputs=replace(reading.inputs, playback=playback))

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Keep the playhead, and a pose that is not keyed yet, whatever the block does."""
        with self._scene_kept(self.objects):
            yield

    @contextmanager
    def entered(self, looks: list[Look]) -> Iterator[list[Prepared]]:
        """Play each object's source inside the block, as Optimize Motion would prepare it."""
        with self.kept(), ExitStack() as playing, ExitStack() as undo:
            if len(looks) == 1 and (prepared := self._as_it_is(looks[0])):
                yield [prepared]
                return
            copies = [self._working_copy(obj, playing, undo) for obj in self.objects]
            for copy in copies:
                copy.repairs += finished(clean_curves(self.scene, copy.playback, copy.original))
            yield [
                Prepared(
                    read_inputs(self.scene, copy.playback, copy.original, self._cast),
                    curves.read_shapes(copy.playback.fcurves(copy.playback.action), look.source),
                    Polish(copy.playback, result_record(copy.playback.action).source).offsets(),
                    [at for at, shape in look.source.items() if shape.is_stepped and shape.moves],
                    copy.repairs,
                )
                for copy, look in zip(copies, looks, strict=True)
            ]

    def _as_it_is(self, look: Look) -> Prepared | None:
        """Return the object if a working copy would play just as its own action does.

        To swap actions has Blender rebuild its relations, which takes longer than an update.
        """
        playback = self.playback
        if (
            look.shows_result
            or playback.strip
            or playback.influence < 1
            or wiggle.has_modifiers(playback.obj)
            or any(shape.is_stepped for shape in look.source.values())
            or curves.may_flip(look.source)
            or self._result_is_edited(look)
        ):
            return None
        inputs = self._read_changed_keys(look.source)
        if any(keyed.baked for keyed in inputs.keying.properties.values()):
            return None
        if any(tag.kind == "TIMING" for tag in inputs.tags):
            return None
        playback.action.update_tag()  # a script that sets keys in bulk does not tell Blender
        polish = Polish(playback, playback.action).offsets() if look.polish else {}
        return Prepared(inputs, look.source, polish)

    def _read_changed_keys(self, shapes: Shapes) -> Inputs:
        rate, (last_rate, last_shapes, known) = timing.frame_rate(self.scene), _Last.keys
        changed = {
            (actions.bone_of(path), path.rpartition(".")[2])
            for path, index in shapes.keys() | last_shapes.keys()
            if shapes.get((path, index)) is not last_shapes.get((path, index))
        }
        known = {at: own for at, own in known.items() if at not in changed and rate == last_rate}
        inputs = read_inputs(self.scene, self.playback, self.playback.action, self._cast, known)
        names, properties = inputs.keying.nodes.names, inputs.keying.properties.items()
        _Last.keys = rate, shapes, {(names[node], name): own for (node, name), own in properties}
        return inputs

    def _result_is_edited(self, look: Look) -> bool:
        result = results.source_and_result(self.playback.obj)[1]
        if result is None or look.result == _Last.unedited:
            return False
        if edits.is_edited(self.playback, result):
            return True
        _Last.unedited = look.result
        return False
