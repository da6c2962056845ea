"""Where output goes, and replacing a file all at once."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..solver.errors import InputError

SUFFIXES = (".blend", ".glb", ".gltf", ".vrm", ".fbx", ".bvh")


def require_format(path: Path) -> None:
    """Refuse a path whose extension is of no known format."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path.name} is of no known format. Use one of {', '.join(SUFFIXES)}")


def same_file(one: Path, other: Path) -> bool:
    """Return whether two paths lead to one file, which need not exist yet."""
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def require_writable(path: Path) -> None:
    """Refuse an output that cannot be written, before a long solve finds out."""
    require_format(path)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the output another name")
    real = Path(os.path.realpath(path))
    folder = next(folder for folder in real.parents if os.path.exists(folder))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{folder} is not a folder that can be written to. Choose another output")
    if os.path.exists(real) and not os.access(real, os.W_OK):
        raise InputError(f"{path} is read-only. Make it writable, or choose another output")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only if the block ends well."""
    suffix, path = path.suffix.lower(), Path(os.path.realpath(path))
    # In the same folder, since a .blend's paths are relative to it.
    partial = path.with_name(f".spacetime-{uuid.uuid4().hex}{suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} could not be written: {error.strerror}. Choose another place"
        ) from error
    finally:
        with suppress(OSError):
            for litter in path.parent.glob(f"{partial.stem}.*"):
                litter.unlink()
