"""Where Blender puts every bone in a solved motion, found without writing a key."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...solver.arrays import Floats, Mask
from ...solver.planning.plan import Plan
from ..animation import actions, sampling, visibility
from ..optimize import time_warps
from ..optimize.reading import Reading
from ..optimize.writing import Writer
from ..rig.nodes import CHANNEL_WIDTHS, Nodes, Sampled, rigid_part
from .dry_run import Prepared

Channel = tuple[int, str, int]  # a node, the name of a property, and an index


@dataclass(frozen=True)
class Finish:
    """What Optimize Motion does to the curves besides writing the solution."""

    polish: dict[Channel, Floats]  # frames of the scene, and offsets
    stepped: set[Channel]  # these keep their steps, unless they are written

    @classmethod
    def of(cls, prepared: Prepared) -> "Finish":
        """Read it during the dry run."""
        playback, nodes = prepared.inputs.playback, prepared.inputs.keying.nodes
        retimed = time_warps.free_timing_of(playback.action)
        polish = {}
        for address, offset in prepared.polish.items():
            if channel := _channel(nodes, address):
                placed = np.c_[retimed(playback.to_scene(offset[:, 0])), offset[:, 1]]
                polish[channel] = placed[placed[:, 0].argsort()]
        stepped = (_channel(nodes, address) for address in prepared.stepped)
        return cls(polish, set(filter(None, stepped)))

    @property
    def is_needed(self) -> bool:
        return bool(self.polish or self.stepped)


def _channel(nodes: Nodes, address: actions.CurveAddress) -> Channel | None:
    path, index = address
    bone, name = actions.bone_of(path), path.rpartition(".")[2]
    is_transform = index < CHANNEL_WIDTHS.get(name, 0) and path == actions.bone_path(bone, name)
    return (nodes.index[bone], name, index) if is_transform and bone in nodes.index else None


class Rehearsal(Writer):
    """Does as the writer does, but sets the controls by hand on each frame in place of keying them.

    Blender then shows what constraints and drivers make of them. The scene is put back at each
    pause.
    """

    def __init__(
        self,
        reading: Reading,
        plan: Plan,
        finish: Finish,
        kept: Callable[[], AbstractContextManager[None]],
    ) -> None:
        super().__init__(reading, plan)
        self._finish, self._kept = finish, kept
        self._offsets: dict[Channel, Floats] = {}
        self._world = reading.sampled.world.copy()
        self._seen: dict[Channel, Floats] = {}  # the offsets that `_world` shows

    def rehearsed(self, solved: Floats) -> Generator[None, None, Floats]:
        """Return the nodes in the world, given the bodies in metres."""
        yield from self.write(solved)
        frames = self.reading.span.frames
        stepped = self._finish.stepped - self._offsets.keys()
        for channel, offset in self._finish.polish.items():
            added = np.interp(frames, offset[:, 0], offset[:, 1], left=0, right=0)
            self._offsets[channel] = self._offsets.get(channel, 0) + added
        seen = self._seen
        if stepped or any(
            not np.array_equal(own, seen.get(at, [])) for at, own in self._offsets.items()
        ):
            yield from self._pose_each_frame(stepped)
        return self._world

    def _write_channel(self, node: int, name: str, change: Floats, axes: Mask) -> None:
        for index in np.flatnonzero(axes).tolist():
            self._offsets[node, name, index] = change[:, index]

    def _tag_for_update(self) -> None:
        """Leave Blender alone, as no curve has changed."""

    def _shown(self) -> Generator[None, None, Sampled]:
        yield from self._pose_each_frame(set())
        source = self.reading.sampled
        carrier = source.object_basis @ np.linalg.pinv(source.world[:, 0])
        world = self._world.copy()
        return replace(
            source, world=world, rigid=rigid_part(world), object_basis=carrier @ world[:, 0]
        )

    def _pose_each_frame(self, stepped: set[Channel]) -> Generator[None, None, None]:
        scene, nodes = self.reading.inputs.scene, self.reading.rig.figure.nodes
        values = {name: own.copy() for name, own in self.reading.sampled.channels.items()}
        for (node, name, index), offset in self._offsets.items():
            values[name][:, node, index] += offset
        waiting = list(reversed(range(len(self._world))))
        while waiting:
            with self._kept(), _channels_kept(nodes):
                deadline = time.perf_counter() + sampling.SLICE_SECONDS
                view_layer = visibility.view_layer_of(scene)
                while waiting and time.perf_counter() < deadline:
                    row = waiting.pop()
                    sampling.go_to(scene, self.reading.span.frames[row])
                    played = {name: nodes.channel(name) for name in {own[1] for own in stepped}}
                    for node, name, index in stepped:
                        values[name][row, node, index] = played[name][node, index]
                    _set_channels(nodes, {name: own[row] for name, own in values.items()})
                    view_layer.update()
                    self._world[row] = nodes.world()
            yield
        self._seen = dict(self._offsets)


@contextmanager
def _channels_kept(nodes: Nodes) -> Iterator[None]:
    before = {name: nodes.channel(name) for name in CHANNEL_WIDTHS}
    try:
        yield
    finally:
        _set_channels(nodes, before)


def _set_channels(nodes: Nodes, values: dict[str, Floats]) -> None:
    for name, own in values.items():
        nodes.set_channel(name, own)
    nodes.obj.update_tag(refresh={"OBJECT", "DATA"})
