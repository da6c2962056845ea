"""Builds the extension zip of a platform, with Blender's own builder and validator."""

import json
import platform
import re
import tempfile
import tomllib
from pathlib import Path

from . import pins
from .blender import Blender
from .environments import pip, python_with_pip
from .project import BUILD, ROOT, BuildError, copy_into, output_of, shipped_code

MANIFEST = ROOT / "blender_manifest.toml"
# Blender's name for each platform, and the oldest system that scipy has wheels for.
PLATFORMS = {
    "linux-x64": "manylinux2014_x86_64",
    "linux-arm64": "manylinux2014_aarch64",
    "macos-arm64": "macosx_12_0_arm64",
    "macos-x64": "macosx_10_13_x86_64",
    "windows-arm64": "win_arm64",
    "windows-x64": "win_amd64",
}
_EXTENSION_TOOL = "bl_pkg.cli.blender_ext"


def this_platform() -> str:
    """Return Blender's name for the platform that this runs on."""
    system, machine = platform.system().lower(), platform.machine().lower()
    processor = {"x86_64": "x64", "amd64": "x64", "aarch64": "arm64"}.get(machine, machine)
    name = f"{system.replace('darwin', 'macos')}-{processor}"
    if name not in PLATFORMS:
        raise BuildError(f"scipy has no wheels for {name}. Choose another with --platform.")
    return name


def _wheels(target: str) -> list[Path]:
    """Return the pinned wheels for every Python that Blender comes with, downloaded once."""
    folder = BUILD / "wheels" / target
    wheels = set()
    for python in pins.SCIPY:
        for pin in pins.runtime(python, target):
            stem, tag = pin.replace("==", "-"), python.replace(".", "")
            patterns = (f"{stem}-cp{tag}-*.whl", f"{stem}-*-none-any.whl")
            if not any(any(folder.glob(pattern)) for pattern in patterns):
                system = [f"--python-version={python}", f"--platform={PLATFORMS[target]}"]
                pip(python_with_pip(), "download", "--no-deps", f"--dest={folder}", *system, pin)
            wheels.add(next(wheel for pattern in patterns for wheel in folder.glob(pattern)))
    return sorted(wheels)


def build_zip(blender: Blender, target: str, folder: Path) -> Path:
    """Write the validated zip of a platform in `PLATFORMS` into `folder`."""
    manifest = MANIFEST.read_text(encoding="utf-8")
    about = tomllib.loads(manifest)
    if target == "windows-arm64":
        oldest = f'blender_version_min = "{pins.OLDEST_BLENDER_ON_WINDOWS_ARM}"'
        manifest = re.sub(r"(?m)^blender_version_min = .*$", oldest, manifest)
    archive = folder / f"{about['id']}-{about['version']}-{target}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    wheels = _wheels(target)
    listed = json.dumps([f"./wheels/{wheel.name}" for wheel in wheels], indent=2)
    with tempfile.TemporaryDirectory() as scratch:
        stage = Path(scratch)
        copy_into(stage, [*shipped_code(), ROOT / "LICENSE"])
        copy_into(stage / "wheels", wheels)
        staged = f'platforms = ["{target}"]\nwheels = {listed}\n\n{manifest}'
        (stage / MANIFEST.name).write_text(staged, encoding="utf-8")
        failure = f"Blender refused the extension. Correct {MANIFEST.name} as it says above."
        paths = [f"--source-dir={stage}", f"--output-filepath={archive}"]
        output_of(blender.module_command(_EXTENSION_TOOL, "build", *paths), failure)
    output_of(blender.module_command(_EXTENSION_TOOL, "validate", archive), failure)
    return archive
