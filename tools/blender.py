"""A Blender to run Python in: the `bpy` module in an environment, or an executable."""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from . import pins
from .environments import ENVIRONMENTS, environment, installed_python, pip, python_with_pip
from .project import ROOT, BuildError, Command, output_of

EXECUTABLE_VARIABLE = "SPACETIME_BLENDER"
LAUNCHER = ROOT / "tools" / "launch.py"
_LIBRARIES = (
    "Blender could not start. On Debian or Ubuntu it needs: apt-get install libgl1 libsm6 "
    "libxfixes3 libxi6 libxkbcommon0 libxrender1 libxxf86vm1"
)


@dataclass(frozen=True)
class Blender:
    program: Path
    is_executable: bool
    packages: Path | None = None  # a folder with what the executable's own Python lacks

    def script_command(self, script: Path, *arguments: str | Path) -> Command:
        """Return the command that runs a script with no window.

        The script's arguments follow "--" in `sys.argv`.
        """
        if not self.is_executable:
            return [self.program, "-P", script, "--", *arguments]
        options = ["--background", "--factory-startup", "--python-exit-code", "1", "--python"]
        return [self.program, *options, script, "--", *arguments]

    def module_command(self, module: str, *arguments: str | Path) -> Command:
        """Return a command like `python -m`, with the add-on and its dependencies importable."""
        return self.script_command(LAUNCHER, self.packages or "", module, *arguments)

    def run_module(self, module: str, *arguments: str | Path) -> int:
        """Run a module from the checkout's root, and return its exit status."""
        env = dict(os.environ)
        if self.is_executable:
            env.setdefault(EXECUTABLE_VARIABLE, str(self.program))
        return subprocess.run(self.module_command(module, *arguments), cwd=ROOT, env=env).returncode


def from_bpy(version: str | None = None) -> Blender:
    """Set up a release in `pins.BPY`.

    With no version it is the default one, or the newest if only that has its Python installed.
    """
    if platform.system() == "Linux" and platform.machine() != "x86_64":
        raise BuildError("There is no bpy module for this processor. Pass --blender PATH.")
    if version is None:
        usual = (pins.DEFAULT_BPY, pins.NEWEST_BPY)
        version = next((v for v in usual if installed_python(pins.BPY[v].python)), usual[0])
    release = pins.BPY[version]
    packages = [release.bpy, release.numpy, *pins.runtime(release.python), *pins.DEVELOPMENT]
    python = environment(f"bpy-{version}", release.python, packages, pins.OPTIONAL)
    output_of([python, "-P", "-c", "import bpy, os; os._exit(0)"], _LIBRARIES)
    return Blender(python, is_executable=False)


def from_executable(name: str) -> Blender:
    """Set up an executable, with the dependencies installed beside it and never into it."""
    found = shutil.which(name)
    if found is None:
        raise BuildError(f"{name} is not a program. Give the path of a Blender executable.")
    probe = "import bpy, sys; print('versions', *bpy.app.version[:2], *sys.version_info[:2])"
    output = output_of([found, "-b", "--factory-startup", "--python-expr", probe], _LIBRARIES)
    versions = [line.split()[1:] for line in output.splitlines() if line.startswith("versions ")]
    if not versions or tuple(map(int, versions[0][:2])) < (4, 2):
        raise BuildError(f"{name} is not Blender 4.2 or newer. Give the path of one that is.")
    return Blender(Path(found).absolute(), True, _packages_for(".".join(versions[0][2:])))


def running() -> Blender:
    """Return the Blender that this code is in, to start a second one like it."""
    import bpy

    if bpy.app.binary_path:
        return from_executable(os.environ.get(EXECUTABLE_VARIABLE, bpy.app.binary_path))
    return Blender(Path(sys.executable), is_executable=False)


def _packages_for(python: str) -> Path:
    """Return a folder of the dependencies for this version of Python, installed on first use."""
    wanted = hashlib.sha256(repr([pins.runtime(python), pins.DEVELOPMENT]).encode()).hexdigest()
    folder = ENVIRONMENTS / f"packages-{python}-{wanted[:8]}"
    if not folder.exists():
        print(f"Setting up {folder} (first run only)", flush=True)
        ENVIRONMENTS.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=ENVIRONMENTS) as scratch:
            partial = Path(scratch, "packages")
            install = ["install", "--no-compile", f"--python-version={python}", "--upgrade"]
            install.append(f"--target={partial}")
            pip(python_with_pip(), *install, *pins.DEVELOPMENT)
            pip(python_with_pip(), *install, "--no-deps", *pins.runtime(python))  # not numpy
            if not folder.exists():  # a parallel run may have finished first
                partial.rename(folder)
    return folder
