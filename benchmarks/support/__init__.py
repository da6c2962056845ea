"""What the benchmarks share. Importing it makes the checkout importable as `spacetime_motion`."""

import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
LAUNCH = runpy.run_path(str(ROOT / "tools" / "launch.py"))
LAUNCH["load_checkout"]()
