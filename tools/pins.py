"""The version of every package that is shipped or used in development."""

from typing import NamedTuple

# Early 4.2 releases ignore a wheel's Python tag and take the highest version of each package.
# One zip serves every Blender only while Python 3.11 has the highest, and 1.15.3 is the last
# scipy that imports with Blender 4.2's numpy.
SCIPY = {"3.11": "scipy==1.15.3", "3.13": "scipy==1.15.2"}
# scipy has wheels for Windows on ARM from 1.16.2. It needs numpy 1.25.2, so Blender 4.5 there.
SCIPY_ON_WINDOWS_ARM = {"3.11": "scipy==1.16.3", "3.13": "scipy==1.16.2"}
OLDEST_BLENDER_ON_WINDOWS_ARM = "4.5.0"
PURE_PYTHON = [
    "sympy==1.14.0",
    "mpmath==1.3.0",  # sympy needs it below 1.4
    "mido==1.3.3",
    "packaging==26.4",  # for mido
    "threadpoolctl==3.8.0",
]

DEVELOPMENT = ["pytest==9.2.0", "pillow==13.0.0"]
OPTIONAL = ["mujoco==4.2.0"]  # the tests that need it skip where it has no wheel
LINT = ["ruff==0.17.8", "mypy==2.5.0", "fake-bpy-module==20261026"]
UV = "uv==0.13.15"


class Bpy(NamedTuple):
    """Blender as a Python module, with the numpy that the same release bundles."""

    python: str
    bpy: str
    numpy: str


BPY = {
    "4.2": Bpy("3.11", "bpy==4.2.23", "numpy==1.24.3"),
    "4.5": Bpy("3.11", "bpy==4.5.18", "numpy==1.26.4"),
    "5.0": Bpy("3.11", "bpy==5.0.1", "numpy==1.26.4"),
    "5.3": Bpy("3.13", "bpy==5.3.1", "numpy==2.3.5"),
}
DEFAULT_BPY = "4.5"
OLDEST_BPY, *_, NEWEST_BPY = BPY


def runtime(python: str, platform: str = "") -> list[str]:
    """Return all that the add-on needs besides numpy, which Blender has.

    Distributions build Blender on other Pythons too, and those get the newest Python's list.
    """
    scipy = SCIPY_ON_WINDOWS_ARM if platform == "windows-arm64" else SCIPY
    return [scipy.get(python, scipy[BPY[NEWEST_BPY].python]), *PURE_PYTHON]
