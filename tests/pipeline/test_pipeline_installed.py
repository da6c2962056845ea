"""The command as a process: from the extension, from a wheel and from a git URL."""

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import bpy
import pytest
from pipeline_shots import SCORE, add_arm, keys, open_plainly, saved
from spacetime_motion.pipeline import arguments
from spacetime_motion.tools.project import PACKAGE, ROOT, copy_into, output_of, shipped_code
from spacetime_motion.tools.wheel import build_wheel
from window import harness

pytestmark = pytest.mark.once
needs_module = pytest.mark.skipif(bool(bpy.app.binary_path), reason="this is not the bpy module")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and a terminal device")
HANG_SECONDS = 200


def run(command, folder, **more):
    words = [str(word) for word in command]
    return subprocess.run(
        words, cwd=folder, capture_output=True, text=True, timeout=HANG_SECONDS, **more
    )


def pip_install(folder, requirement):
    """Into a new environment that sees this one's packages, which spares downloading Blender."""
    output_of([sys.executable, "-m", "venv", "--without-pip", folder], "venv failed.")
    paths = sysconfig.get_paths(vars={"base": folder, "platbase": folder})
    Path(paths["purelib"], "outer.pth").write_text(sysconfig.get_path("purelib"))
    python = shutil.which("python", path=paths["scripts"])
    output_of([python, "-P", "-m", "pip", "install", "--no-compile", requirement], "pip failed.")
    return shutil.which("spacetime", path=paths["scripts"])


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module")
def program(wheel, tmp_path_factory):
    return pip_install(tmp_path_factory.mktemp("env"), wheel)


@pytest.fixture
def shots(scene, tmp_path):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    saved(tmp_path / "jump.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    add_arm()
    saved(tmp_path / "arm.blend")
    (tmp_path / "tune.sco").write_text(SCORE)
    return tmp_path


def use_every_command(command, folder, **more):
    def report(words, code):
        done = run([*command, *words.split(), "--json"], folder, **more)
        assert done.returncode == code, done.stderr
        return json.loads(done.stdout), done.stderr

    assert report("check jump.blend", 3)[0]["status"] == "not_met"
    batch, errors = report("optimize gone.fbx arm.blend -o out --format glb", 2)
    assert [file["output"] for file in batch["files"]] == [None, str(Path("out/arm.glb"))]
    assert errors == "gone.fbx: error: There is no file at gone.fbx. Check the path\n"
    assert report("wiggle out/arm.glb --bone tip -o out/arm.fbx", 0)[1] == ""
    assert report("perform tune.sco -o out", 0)[0]["files"][0]["reports"][0]["figures"]["notes"]
    assert sorted(os.listdir(folder / "out")) == ["arm.fbx", "arm.glb", "tune.blend"]
    assert run([*command, "optimize"], folder, **more).returncode == 2
    assert "--all" in run([*command, "check", "--help"], folder, **more).stdout


def test_the_wheel_holds_the_add_on_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        parts = [name.split("/") for name in archive.namelist()]
    expected = {path.name for path in shipped_code()} | {"py.typed", "blender_manifest.toml"}
    assert {part[1] for part in parts if part[0] == PACKAGE} == expected
    assert {part[0] for part in parts} == {PACKAGE, f"{PACKAGE}-{arguments.version()}.dist-info"}


@needs_module
def test_from_a_wheel(program, shots):
    use_every_command([program], shots)


@needs_module
@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_from_a_git_url(shots):
    clone = shots / "any name"
    others = ("pyproject.toml", "blender_manifest.toml", "LICENSE", "py.typed", "build.py")
    copy_into(clone, [*shipped_code(), *(ROOT / name for name in others)])
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
        output_of(["git", "-C", clone, *words], "git failed.")
    program = pip_install(shots / "env", f"git+{clone.as_uri()}")
    assert run([program, "optimize", "arm.blend", "-o", "arm.bvh"], shots).returncode == 0
    assert (shots / "arm.bvh").read_text().startswith("HIERARCHY")


def test_from_the_extension(extension_zip, shots):
    program = harness.executable().program
    blender = [program, "--command"]
    env = harness.clean_profile(shots / "profile")
    install = ["extension", "install-file", "--repo", "user_default", "--enable", extension_zip]
    output_of([*blender, *install], "Blender could not install the zip.", env)
    use_every_command([*blender, "spacetime"], shots, env=env)
    words = ["-b", "-c", "spacetime", "check", "jump.blend", "--report", "report.json"]
    assert run([program, *words], shots, env=env).returncode == 3
    assert json.loads((shots / "report.json").read_text())["exit_code"] == 3


@needs_module
def test_the_same_input_gives_the_same_curves(program, shots):
    for number in ("1", "2"):
        env = {**os.environ, "PYTHONHASHSEED": number, "OPENBLAS_NUM_THREADS": number}
        run([program, "optimize", "jump.blend", "-o", f"{number}.blend"], shots, env=env)
    first, second = (keys(open_plainly(shots / f"{number}.blend")) for number in "12")
    assert first == second != keys(open_plainly(shots / "jump.blend"))


@needs_module
@needs_posix
def test_a_terminal_shows_progress_and_an_interrupt_leaves_the_input(program, shots):
    screen, terminal = os.openpty()
    before, shown = {path: path.read_bytes() for path in shots.iterdir()}, b""
    command = [program, "optimize", "jump.blend", "--in-place"]
    with subprocess.Popen(command, cwd=shots, stderr=terminal) as process:
        os.close(terminal)
        while b"[#" not in shown:
            shown += os.read(screen, 100)
        process.send_signal(signal.SIGINT)
        while b"\n" not in shown:
            shown += os.read(screen, 100)
        assert process.wait(HANG_SECONDS) == 130
    os.close(screen)
    assert b"% jump.blend" in shown
    assert b"Interrupted" in shown
    assert {path: path.read_bytes() for path in shots.iterdir()} == before
