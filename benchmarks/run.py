"""Runs every benchmark, each in a process of its own: `python benchmarks/run.py [NAME ...]`.

`python benchmarks/run.py quality FOLDER` scores a folder of BVH files.
Use a Python that has bpy. Exits 1 if one of them fails or misses a target.
"""

import argparse
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve()


def main() -> int:
    scripts = {path.stem: path for path in sorted(HERE.parent.glob("*.py")) if path != HERE}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(scripts)}")
    words = sys.argv[1:]
    # What follows `quality` is its own: a folder, and its options.
    own = words.index("quality") + 1 if "quality" in words else len(words)
    while own < len(words) and words[own] in scripts and not Path(words[own]).is_dir():
        own += 1
    names = parser.parse_args(words[:own]).names or list(scripts)
    if unknown := [name for name in names if name not in scripts]:
        parser.error(f"no benchmark is called {unknown[0]}. Choose from {', '.join(scripts)}")
    failed = []
    for name in names:
        print(f"\n## {name}", flush=True)
        command = [sys.executable, "-u", str(scripts[name])]
        command += words[own:] if name == "quality" else []
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout or ():
                if not line.startswith(("Info: ", "Warning: ")):  # what operators report
                    print(line, end="", flush=True)
        if process.returncode:
            failed.append(name)
    if failed:
        print(f"\nFailed, or missed a target: {', '.join(failed)}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
