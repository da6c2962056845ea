"""Builds the wheel that `pyproject.toml` describes."""

import shutil
import tempfile
from pathlib import Path

from .environments import python_with_pip
from .project import ROOT, output_of


def build_wheel(folder: Path) -> Path:
    """Build the wheel into the folder, and return its path."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        pip = [python_with_pip(), "-P", "-m", "pip", "wheel", "--no-deps"]
        # The wheel is pure Python, so a Python that no Blender uses can build it too.
        options = ["--ignore-requires-python", f"--wheel-dir={scratch}"]
        output_of([*map(str, pip), *options, ROOT], "pip could not build the wheel. See above.")
        (wheel,) = Path(scratch).glob("*.whl")
        return Path(shutil.copy(wheel, folder))
