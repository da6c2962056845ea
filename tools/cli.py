"""The command line of `build.py`."""

import argparse
import sys

from . import blender, extension, pins
from .lint import lint
from .project import BUILD, DIST, PACKAGE, ROOT, BuildError
from .wheel import build_wheel

_COMMANDS = """commands:
  zip       write the extension to dist/ (the default)
  wheel     write the wheel with the `spacetime` command to dist/
  demo      optimize a jump, and write a .blend and a before/after picture to build/
  pictures  draw the manual's pictures into build/pictures/
  test      run the tests in Blender; other arguments go to pytest
  lint      run ruff and mypy

Each installs what it needs under build/ on its first run."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python build.py",
        description=_COMMANDS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "command",
        nargs="?",
        default="zip",
        choices=["zip", "wheel", "demo", "pictures", "test", "lint"],
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--bpy",
        choices=[*pins.BPY, "newest"],
        help=f"the release of the bpy module to use (default: {pins.DEFAULT_BPY})",
    )
    which.add_argument("--blender", metavar="PATH", help="use this Blender executable instead")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--platform", choices=extension.PLATFORMS, help="zip for this platform")
    where.add_argument(
        "--all-platforms", action="store_true", help="zip for Windows, macOS and Linux"
    )
    return parser


def _run(options: argparse.Namespace, pytest_arguments: list[str]) -> int:
    if options.command == "lint":
        return lint()
    if options.command == "wheel":
        print(f"Wrote {build_wheel(DIST)}")
        return 0
    if options.blender:
        host = blender.from_executable(options.blender)
    else:
        host = blender.from_bpy(pins.NEWEST_BPY if options.bpy == "newest" else options.bpy)
    if options.command == "demo":
        return host.run_module(f"{PACKAGE}.tools.demo", BUILD)
    if options.command == "pictures":
        return host.run_module(f"{PACKAGE}.tools.gallery", BUILD / "pictures")
    if options.command == "test":
        tests = ROOT / "tests"
        # Without a path among the arguments, pytest would start from the root, which is a package.
        everything = f"--override-ini=testpaths={tests.name}"
        config = ["-c", str(tests / "pytest.ini"), f"--rootdir={ROOT}", f"--confcutdir={tests}"]
        return host.run_module("pytest", *config, everything, *pytest_arguments)
    if options.all_platforms:
        targets = list(extension.PLATFORMS)
    else:
        targets = [options.platform or extension.this_platform()]
    for target in targets:
        print(f"Wrote {extension.build_zip(host, target, DIST)}", flush=True)
    return 0


def main(arguments: list[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    if others and options.command != "test":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        return _run(options, [argument for argument in others if argument != "--"])
    except BuildError as error:
        print(error, file=sys.stderr)
        return 1
