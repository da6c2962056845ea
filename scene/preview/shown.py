"""What a preview has to show of one object, as arrays that hold none of Blender's data."""

from dataclasses import dataclass, replace

import numpy as np

from ...solver.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Preview:
    """The physics of an object's keys, on each whole frame that Optimize Motion would cover."""

    frames: Ints  # (frames,)
    bones: tuple[str, ...]  # of an object that has none, its own name
    to_world: Floats  # (frames, bones, 4, 4)


@dataclass(frozen=True)
class Contacts:
    """Which bodies are planted. Each mask is (K, B)."""

    planted: Mask
    sure: Mask
    limbs: Ints  # (B,) the topmost body of each one's limb
    bones: tuple[str, ...]  # what a tag on each body names
    bodies: Ints  # (nodes,) the body that each node moves with, or -1


@dataclass(frozen=True)
class Shown:
    """An object's motion, as keyed and as solved. Its nodes are the object, then its bones."""

    name: str
    nodes: tuple[str, ...]  # their names; the object's is empty
    lengths: Floats  # (nodes,)
    placed: Mask  # (nodes,) those that the keys move, and do not only turn
    frames: Floats  # (K,)
    keyed: Floats  # (K, nodes, 4, 4) in the world
    solved: Floats
    key_frames: Floats
    contacts: Contacts

    def rows_of(self, part: "Shown") -> slice | None:
        """Return the run of samples that a part of the same figure is on, if there is one."""
        first = int(np.searchsorted(self.frames, part.frames[0]))
        rows = slice(first, first + len(part.frames))
        return rows if np.array_equal(self.frames[rows], part.frames) else None

    def spliced(self, part: "Shown") -> "Shown":
        """Return the motion with a part in place."""
        rows = self.rows_of(part)
        assert rows is not None

        def joined(old: np.ndarray, new: np.ndarray) -> np.ndarray:
            both = old.copy()
            both[rows] = new
            return both

        old, new = self.contacts, part.contacts
        return replace(
            part,
            frames=self.frames,
            keyed=joined(self.keyed, part.keyed),
            solved=joined(self.solved, part.solved),
            contacts=replace(
                old, planted=joined(old.planted, new.planted), sure=joined(old.sure, new.sure)
            ),
        )

    def solved_on(self, frames: Floats) -> Floats:
        """Return the nodes in the world, (frames, nodes, 4, 4). Beyond the ends they hold still."""
        place = np.interp(frames, self.frames, np.arange(len(self.frames)))
        before = place.astype(int)
        world, between = self.solved[before], np.flatnonzero(place > before)
        share = (place - before)[between, None, None, None]
        world[between] += share * (self.solved[before[between] + 1] - world[between])
        return world

    def solved_at(self, frame: float) -> Floats:
        """Return the nodes in the world on one frame, (nodes, 4, 4)."""
        return self.solved_on(np.array([frame]))[0]

    def bone_ends(self, frame: float) -> Floats:
        """Return the head and the tail of each node on a frame, (nodes, 2, 3)."""
        world = self.solved_at(frame)[:, :3]
        return np.stack([world[..., 3], world[..., 3] + self.lengths[:, None] * world[..., 1]], 1)

    def paths(self, node: int) -> tuple[Floats, Floats]:
        """Return a control's path as keyed and as solved. If it only turns, that is its tail's."""
        point = np.array([0, self.lengths[node] * (not self.placed[node]), 0, 1])
        return self.keyed[:, node, :3] @ point, self.solved[:, node, :3] @ point

    def preview(self) -> Preview:
        """Return the solved motion of the bones, on whole frames."""
        frames = np.arange(np.ceil(self.frames[0] - 1e-3), self.frames[-1] + 1e-3)
        world, bones = self.solved_on(frames), self.nodes[1:]
        return Preview(frames.astype(int), bones or (self.name,), world[:, 1:] if bones else world)
