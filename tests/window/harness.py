"""Runs a generator in a real Blender window. Tests get it as the `window` fixture.

    def press_the_button(ui):  # a top-level function of the test module; it runs in Blender
        bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
        yield from ui.open_sidebar()
        yield from ui.click("spacetime.optimize_motion")
        yield from ui.wait_until(lambda: not ui.modal_operators())
        yield from ui.screenshot("done")
        return len(bpy.data.actions)

    def test_the_button(window):
        assert window.run(press_the_button) == 2

Each `yield` lets Blender handle events and redraw. `driver.Interface` is what `ui` can do.
"""

import inspect
import json
import os
import shutil
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from spacetime_motion.tools import blender

WIDTH, HEIGHT = 1280, 960
_DRIVER = Path(__file__).with_name("driver.py")
_HANG_SECONDS = 300
_prepared = cache(blender.from_executable)


def executable():
    """The Blender executable to test with. Skips the test where there is none."""
    name = os.environ.get(blender.EXECUTABLE_VARIABLE)
    if not name:
        pytest.skip(f"set {blender.EXECUTABLE_VARIABLE} to the path of a Blender executable")
    return _prepared(name)


def clean_profile(folder):
    """Environment variables that keep Blender out of the user's preferences and extensions."""
    folder.mkdir(exist_ok=True)
    return {**os.environ, "BLENDER_USER_RESOURCES": str(folder)}


class Window:
    def __init__(self, folder):
        self.blender = executable()
        self.folder = folder  # screenshots go here
        self.output = ""  # what Blender printed in the last run
        self._display = []
        if sys.platform == "linux":
            if not shutil.which("xvfb-run"):
                pytest.skip("install xvfb and xauth to test in a window")
            self._display = ["xvfb-run", "-a", "-s", f"-screen 0 {WIDTH}x{HEIGHT}x24"]

    def run(self, script, *arguments, install=None):
        """What `script(ui, *arguments)` returns. Arguments and result travel as JSON.

        The add-on is this checkout, or the zip `install` with nothing else to help it. The test
        fails if the script raises, or if Blender prints a traceback, as it does for a panel.
        """
        result = self.folder / "result.json"
        result.unlink(missing_ok=True)
        job = {
            "file": inspect.getfile(script),
            "function": script.__name__,
            "arguments": arguments,
            "install": install and str(install),
            "packages": str(self.blender.packages),
            "result": str(result),
        }
        options = ["--factory-startup", "--enable-event-simulate", "--python-exit-code", "1"]
        geometry = ["--window-geometry", "0", "0", str(WIDTH), str(HEIGHT)]
        command = [*self._display, self.blender.program, *options, *geometry]
        self._execute([*command, "--python", _DRIVER, "--", json.dumps(job)])
        if not result.exists() or "Traceback (most recent call last)" in self.output:
            pytest.fail(f"{script.__name__} failed in Blender:\n{self.output}", pytrace=False)
        return json.loads(result.read_text())

    def _execute(self, command):
        env = clean_profile(self.folder / "profile")
        env.pop("WAYLAND_DISPLAY", None)  # or Blender would open on the desktop, not in Xvfb
        log = self.folder / "blender.log"
        with log.open("w") as stream:
            process = subprocess.Popen(
                command, stdout=stream, stderr=stream, env=env, start_new_session=True
            )
            try:
                process.wait(_HANG_SECONDS)
            finally:
                if process.poll() is None and self._display:
                    os.killpg(process.pid, signal.SIGTERM)  # Xvfb and Blender both
                process.kill()
        self.output = log.read_text(errors="replace")
