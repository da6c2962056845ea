"""Where things are in the checkout, and how the tools run programs and fail."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

PACKAGE = "spacetime_motion"
ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "build"
DIST = ROOT / "dist"
# Other people's rigs, captures and scores, which are optional. See docs/development.md.
SHARED = Path(os.environ.get("SPACETIME_SHARED") or ROOT.parent / "shared").absolute()

Command = Sequence[str | Path]


class BuildError(Exception):
    """A failure whose message names the cause and the fix."""


def shipped_code() -> list[Path]:
    """Return the top-level modules and packages that make up the add-on."""
    found = [*ROOT.glob("*.py"), *(init.parent for init in ROOT.glob("*/__init__.py"))]
    return sorted(path for path in found if path.name not in ("build.py", "tools", "tests"))


def copy_into(folder: Path, paths: Sequence[Path]) -> None:
    """Copy files and folders into a folder, without caches and hidden files."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        if path.is_dir():
            litter = shutil.ignore_patterns("__pycache__", ".*")
            shutil.copytree(path, folder / path.name, ignore=litter)
        else:
            shutil.copy(path, folder)


def output_of(command: Command, failure: str, env: dict[str, str] | None = None) -> str:
    """Run a program quietly. If it fails, raise with the end of its output and `failure`."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", env=env)
    except OSError as error:
        raise BuildError(f"{error}\n{failure}") from error
    if done.returncode:
        raise BuildError(f"{(done.stdout + done.stderr)[-3000:].strip()}\n{failure}")
    return done.stdout
