"""Finds Python interpreters, and keeps virtual environments under build/env."""

import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from . import pins
from .project import BUILD, BuildError, Command, output_of

ENVIRONMENTS = BUILD / "env"
THIS_PYTHON = "{}.{}".format(*sys.version_info)


def pip(python: str | Path, *arguments: str | Path) -> None:
    """Run pip quietly in an interpreter, with wheels only."""
    command = [python, "-m", "pip", *arguments, "--only-binary=:all:", "--quiet"]
    output_of(command, "pip failed. Check the network connection and pip's message above.")


def _candidates(version: str) -> Iterator[Command]:
    yield [f"python{version}"]
    yield ["py", f"-{version}"]
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for python in sorted(pyenv.glob(f"versions/{version}.*/bin/python"), reverse=True):
        yield [python]


def installed_python(version: str) -> Path | None:
    """Find an interpreter of this version, such as "3.11", that can make virtual environments."""
    if version == THIS_PYTHON:
        return Path(sys.executable)
    for command in _candidates(version):
        try:
            probe = "import ensurepip, sys; print(sys.executable)"
            return Path(output_of([*command, "-c", probe], "").strip())
        except BuildError:
            continue
    return None


def _fetched_python(version: str) -> Path:
    """Fetch this version of Python with uv, and return its interpreter."""
    uv: Command = [environment("uv", THIS_PYTHON, [pins.UV]), "-m", "uv", "python"]
    env = {**os.environ, "UV_PYTHON_INSTALL_DIR": str(ENVIRONMENTS / "pythons")}
    failure = (
        f"This Blender needs Python {version}, which is not installed and could not be fetched. "
        f"Put python{version} on PATH, or pass --blender with the path of a Blender executable."
    )
    print(f"Fetching Python {version}", flush=True)
    output_of([*uv, "install", "--no-bin", "--no-registry", version], failure, env)
    return Path(output_of([*uv, "find", "--managed-python", version], failure, env).strip())


def environment(
    name: str, version: str, packages: Sequence[str], optional: Sequence[str] = ()
) -> Path:
    """Return the interpreter of an environment with these packages.

    The environment is made anew when the list changes.
    """
    folder = ENVIRONMENTS / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = folder / "packages.txt", "\n".join([version, *packages, *optional])
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return python
    base = installed_python(version) or _fetched_python(version)
    print(f"Setting up {folder} (first run only)", flush=True)
    shutil.rmtree(folder, ignore_errors=True)
    failure = "Python could not make a virtual environment. On Debian, install python3-venv."
    output_of([base, "-m", "venv", folder], failure)
    pip(python, "install", "--no-compile", *packages)
    for package in optional:
        try:  # with the others named again, so that it cannot change their versions
            pip(python, "install", "--no-compile", package, *packages)
        except BuildError:
            print(f"{package} cannot be installed here, so its tests will be skipped", flush=True)
    stamp.write_text(wanted)
    return python


def python_with_pip() -> Path:
    """Return this interpreter, or an environment made from it if it comes without pip."""
    try:
        output_of([sys.executable, "-m", "pip", "--version"], "")
    except BuildError:
        return environment("pip", THIS_PYTHON, ["pip"])
    return Path(sys.executable)
