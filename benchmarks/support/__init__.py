"""What the benchmarks share. Importing it makes the checkout importable as `spacetime_motion`."""

import importlib
import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LAUNCH = runpy.run_path(str(ROOT / "tools" / "launch.py"))
LAUNCH["load_checkout"]()
SHARED: Path = importlib.import_module("spacetime_motion.tools.project").SHARED
