"""build.py: the zip, the demo and the messages."""

import email
import sys
import tomllib
import zipfile
from pathlib import Path

import bpy
import pytest
from packaging.requirements import Requirement
from packaging.utils import parse_wheel_filename
from PIL import Image
from spacetime_motion.tools import blender, cli, extension, pins
from spacetime_motion.tools.project import PACKAGE

pytestmark = pytest.mark.once


@pytest.fixture
def archive(extension_zip):
    with zipfile.ZipFile(extension_zip) as opened:
        yield opened


def wheels_in(archive):
    return [name for name in archive.namelist() if name.endswith(".whl")]


def test_the_zip_holds_the_add_on_and_nothing_else(archive):
    top = {name.split("/")[0] for name in archive.namelist()}
    assert top >= {"__init__.py", "LICENSE", "solver", "scene", "operators", "ui", "wheels"}
    assert top >= {"api.py", "pipeline"}
    assert not top & {"build.py", "build", "dist", "docs", "tests", "tools", "benchmarks"}
    assert not [name for name in archive.namelist() if "__pycache__" in name]


def test_the_manifest_names_the_platform_and_every_wheel(archive):
    manifest = tomllib.loads(archive.read("blender_manifest.toml").decode())
    assert manifest["id"] == PACKAGE
    assert list(manifest["permissions"]) == ["files"]
    assert manifest["platforms"] == [extension.this_platform()]
    assert Path(archive.filename).stem.endswith(extension.this_platform())
    assert sorted(manifest["wheels"]) == sorted(f"./{name}" for name in wheels_in(archive))


def test_every_python_gets_all_dependencies_but_numpy(archive):
    wheels = [parse_wheel_filename(Path(name).name) for name in wheels_in(archive)]
    for release in pins.BPY.values():
        usable = {"py3", "cp" + release.python.replace(".", "")}
        names = [name for name, _, _, tags in wheels if usable & {t.interpreter for t in tags}]
        assert sorted(names) == ["mido", "mpmath", "packaging", "scipy", "sympy", "threadpoolctl"]


def test_blender_4_2_0_would_choose_the_wheel_for_its_python(archive):
    """It takes the highest version, and then the last name, whatever the Python tag."""
    names = [Path(name).name for name in wheels_in(archive) if "/scipy-" in name]
    assert "-cp311-" in max(names, key=lambda name: (parse_wheel_filename(name)[1], name))


def test_the_zip_for_windows_on_arm_asks_for_a_blender_whose_numpy_suits_its_scipy(tmp_path):
    with zipfile.ZipFile(
        extension.build_zip(blender.running(), "windows-arm64", tmp_path)
    ) as built:
        manifest = tomllib.loads(built.read("blender_manifest.toml").decode())
        wheels = [name for name in wheels_in(built) if "/scipy-" in name]
        with zipfile.ZipFile(built.open(wheels[0])) as wheel:
            about = wheel.read(next(n for n in wheel.namelist() if n.endswith("/METADATA")))
    assert sorted(name.split("-", 3)[3] for name in wheels) == [
        "cp311-win_arm64.whl",
        "cp313-win_arm64.whl",
    ]
    needs = map(Requirement, email.message_from_bytes(about).get_all("Requires-Dist"))
    numpy = next(need for need in needs if need.name == "numpy")
    oldest = pins.BPY[manifest["blender_version_min"].removesuffix(".0")]
    assert oldest.numpy.partition("==")[2] in numpy.specifier


def test_the_demo_writes_a_picture_and_an_optimized_scene(scene, tmp_path):
    assert blender.running().run_module(f"{PACKAGE}.tools.demo", tmp_path) == 0
    picture = Image.open(tmp_path / "jump.png")
    assert len(picture.getcolors(picture.width * picture.height)) > 1000
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "jump.blend"))
    assert bpy.context.object.type == "ARMATURE"
    assert len(bpy.data.actions) == 2  # the source and the result


def test_a_module_that_fails_in_blender_fails_the_command():
    assert blender.running().run_module("pytest", "--no-such-option") == 4


def test_a_missing_executable_gets_a_plain_message(tmp_path, capsys):
    assert cli.main(["test", "--blender", str(tmp_path / "blender")]) == 1
    assert "Give the path of a Blender executable" in capsys.readouterr().err


def test_only_the_test_command_takes_extra_arguments(capsys):
    with pytest.raises(SystemExit):
        cli.main(["demo", "-k", "jump"])
    assert "unrecognized arguments: -k jump" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no `true` program")
def test_a_program_that_is_not_blender_gets_a_plain_message(capsys):
    assert cli.main(["--blender", "true"]) == 1
    assert "is not Blender 4.2 or newer" in capsys.readouterr().err
