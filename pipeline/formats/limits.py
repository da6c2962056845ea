"""The limits on a file. Each is checked from its size or header, before the bulk is read."""

from pathlib import Path

from ...solver.errors import InputError

MOST_BYTES = {".bvh": 200e6, ".gltf": 500e6, ".glb": 1000e6, ".vrm": 1000e6, ".fbx": 1000e6}
MOST_UNPACKED_BYTES = 2000e6  # of all arrays in a glTF or FBX file
MOST_VALUES = 10_000_000  # in the animation curves of one file
MOST_NODES = 20_000
MOST_JOINTS = 2000
LAST_FRAME = 1_000_000  # Blender's own is a little later
FASTEST_RATE = 1000


def require_size(path: Path) -> None:
    """Refuse a file that is empty, or too large for its format."""
    size, most = path.stat().st_size, MOST_BYTES.get(path.suffix.lower())
    if not size:
        raise InputError("the file is empty. Save or export it again")
    if most and size > most:
        raise InputError(
            f"it has {size / 1e6:,.0f} MB, and the limit is {most / 1e6:,.0f} MB. "
            "Export the figure alone, or fewer animations at a time"
        )


def require_count(count: float, most: float, things: str) -> None:
    """Refuse more of some things than their limit."""
    if count > most:
        raise InputError(
            f"it has {count:,.0f} {things}, and the limit is {most:,.0f}. "
            "Export less at a time: one figure, fewer animations, or a shorter range"
        )


def require_solvable(frames: float, most: int | None) -> None:
    """Refuse a file whose shortest animation has more frames than the task takes at once."""
    if most is not None and frames > most:
        raise InputError(
            f"it has {frames:,.0f} frames, and the limit of one solve is {most:,}. "
            "Give --frames to solve a part at a time"
        )
