"""ruff on all code, and mypy on all but the tests."""

import subprocess
import tempfile
from pathlib import Path

from . import pins
from .environments import THIS_PYTHON, environment
from .project import BUILD, PACKAGE, ROOT, copy_into, shipped_code


def lint() -> int:
    """Run the checks, and return 1 if any fails."""
    newest = pins.BPY[pins.NEWEST_BPY]
    packages = [*pins.LINT, newest.numpy, *pins.DEVELOPMENT]
    python = [str(environment("lint", THIS_PYTHON, packages)), "-P", "-m"]
    statuses = [
        subprocess.run([*python, "ruff", *check], cwd=ROOT).returncode
        for check in (["check"], ["format", "--check", "--exclude=*.md"])
    ]
    with tempfile.TemporaryDirectory() as scratch:  # mypy needs the package under its own name
        copy_into(Path(scratch, PACKAGE), [*shipped_code(), ROOT / "tools", ROOT / "build.py"])
        options = [f"--config-file={ROOT / 'pyproject.toml'}", f"--cache-dir={BUILD / 'mypy'}"]
        mypy = subprocess.run([*python, "mypy", *options, "-p", PACKAGE], cwd=scratch)
    return int(any([*statuses, mypy.returncode]))
