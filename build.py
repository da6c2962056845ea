"""Builds, tests and demonstrates Spacetime Motion. See `python build.py --help`."""

import sys

if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("build.py needs Python 3.11 or newer. Get it from https://www.python.org")
    from tools.cli import main

    sys.exit(main())
