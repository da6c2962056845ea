"""The half of the harness that runs inside Blender: it steps a test's script from a timer."""

import json
import runpy
import sys
import time
import traceback
from pathlib import Path

import bpy

TESTS = Path(__file__).resolve().parents[1]
_LAUNCH = runpy.run_path(str(TESTS.parent / "tools" / "launch.py"))


class Interface:
    """A user's hands and eyes. Call the generators with `yield from`."""

    def __init__(self, folder):
        self.folder = folder
        self._mouse = (self.window.width // 3, self.window.height // 2)

    @property
    def window(self):
        return bpy.context.window_manager.windows[0]

    def area(self, editor="VIEW_3D"):
        return next(area for area in self.window.screen.areas if area.type == editor)

    def region(self, kind="UI", editor="VIEW_3D"):
        return next(region for region in self.area(editor).regions if region.type == kind)

    def inside(self, kind="WINDOW", editor="VIEW_3D"):
        """A `with` block in which operators run as if called from that region."""
        area, region = self.area(editor), self.region(kind, editor)
        return bpy.context.temp_override(window=self.window, area=area, region=region)

    def modal_operators(self):
        return [operator.bl_idname for operator in self.window.modal_operators]

    def settle(self, steps=3):
        for _ in range(steps):
            yield

    def wait_until(self, condition, give_up_after=120):
        deadline = time.monotonic() + give_up_after
        while not condition():
            assert time.monotonic() < deadline, "what the script waited for never happened"
            yield

    def move(self, x, y):
        """Put the mouse at a window position, from the bottom left."""
        self._mouse = (int(x), int(y))
        self._send("MOUSEMOVE", "NOTHING")
        yield

    def press(self, key, **modifiers):
        """Press and release a key or mouse button: `press("Z", ctrl=True)`."""
        yield from self.hold(key, **modifiers)
        yield from self.release(key, **modifiers)

    def hold(self, key, **modifiers):
        self._send(key, "PRESS", **modifiers)
        yield

    def release(self, key, **modifiers):
        self._send(key, "RELEASE", **modifiers)
        yield

    def open_sidebar(self, tab="Spacetime", editor="VIEW_3D"):
        self.area(editor).spaces.active.show_region_ui = True
        for _ in range(2):  # a tab exists only once it has been drawn
            self.area(editor).tag_redraw()
            yield from self.settle()
        self.region("UI", editor).active_panel_category = tab
        self.area(editor).tag_redraw()
        yield from self.settle()

    def find(self, name, editor="VIEW_3D"):
        """Move the mouse onto a sidebar button, and return where it is.

        `name` is part of an operator's call ("spacetime.revert") or of a property's path
        ("show_source"). Blender does not tell where buttons are, so this feels its way down.
        """
        region, seen = self.region("UI", editor), set()
        for across in (0.55, 0.25, 0.75, 0.12, 0.85):
            for y in range(region.y + region.height - 30, region.y, -14):
                yield from self.move(region.x + across * region.width, y)
                if name in self._hovered(editor):  # which can lag, so look again
                    yield from self.move(self._mouse[0] + 1, y)
                    yield from self.settle(2)
                    if name in self._hovered(editor):
                        return self._mouse
                seen.add(self._hovered(editor))
        raise AssertionError(f"no enabled button for {name} in the sidebar, only {sorted(seen)}")

    def click(self, name, editor="VIEW_3D"):
        yield from self.find(name, editor)
        yield from self.press("LEFTMOUSE")

    def screenshot(self, name):
        """Save the screen as `name`.png in the test's folder, or at an absolute path."""
        from PIL import ImageGrab  # Blender's own screenshot is black under Xvfb

        for area in self.window.screen.areas:
            area.tag_redraw()
        yield from self.settle()
        ImageGrab.grab().save((self.folder / name).with_suffix(".png"))

    def _send(self, kind, value, **modifiers):
        x, y = self._mouse
        self.window.event_simulate(kind, value, x=x, y=y, **modifiers)

    def _hovered(self, editor):
        with self.inside("UI", editor):
            if bpy.ops.ui.copy_python_command_button.poll():
                bpy.ops.ui.copy_python_command_button()
                return bpy.context.window_manager.clipboard
            hovered = bpy.context.property
        return hovered[1] if hovered else ""


def _steps(job):
    ui = Interface(Path(job["result"]).parent)
    sys.path += [str(TESTS), str(Path(job["file"]).parent)]
    _LAUNCH["load_checkout"]()
    if job["install"]:
        from window.installing import install

        install(job["install"])
    else:
        sys.modules["spacetime_motion"].register()
    sys.path.append(job["packages"])  # last, so that an installed zip uses its own wheels
    for obj in list(bpy.data.objects):
        bpy.data.objects.remove(obj)
    yield from ui.settle()
    yield from ui.move(*ui._mouse)
    script = runpy.run_path(job["file"])[job["function"]]
    try:
        result = yield from script(ui, *job["arguments"])
    except Exception:
        yield from ui.screenshot("failed")
        raise
    Path(job["result"]).write_text(json.dumps(result))


def main():
    bpy.context.preferences.view.show_splash = False
    bpy.context.preferences.view.show_tooltips = False
    bpy.context.preferences.view.smooth_view = 0
    steps = _steps(json.loads(sys.argv[-1]))

    def step():
        try:
            with bpy.context.temp_override(window=bpy.context.window_manager.windows[0]):
                next(steps)
        except StopIteration:
            _LAUNCH["leave"](0)
        except BaseException:
            traceback.print_exc()
            _LAUNCH["leave"](1)
        return 0.01

    bpy.app.timers.register(step, first_interval=0.1, persistent=True)


if __name__ == "__main__":
    main()
