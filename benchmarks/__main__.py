"""Run the named benchmarks, or all. Each file here is one, unless its name starts with `_`."""

import os
import pkgutil
import platform
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path

ON_REQUEST = ("graph_soak", "regression")  # too long to run unasked


def main() -> int:
    folder = Path(__file__).parent
    known = [name for _, name, _ in pkgutil.iter_modules([str(folder)]) if name[0] != "_"]
    parser = ArgumentParser("python -m benchmarks")
    parser.add_argument("names", metavar="NAME", nargs="*", help=", ".join(known))
    names = parser.parse_args().names or [name for name in known if name not in ON_REQUEST]
    if unknown := [name for name in names if name not in known]:
        parser.error(f"{unknown[0]} is not one of {', '.join(known)}")
    print(
        f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores, "
        f"load {os.getloadavg()[0]:.1f}"
    )
    statuses = []
    for name in names:  # a process each, so that none inherits another's imports or memory
        print(f"\n{name}", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        statuses.append(subprocess.call(command, cwd=folder.parent))
    return int(any(statuses))


sys.exit(main())
