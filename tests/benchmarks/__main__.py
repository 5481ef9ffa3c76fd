"""Runs every benchmark, or those that are named: python -m tests.benchmarks [--quick] [NAME...]"""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

NAMES = sorted(
    path.stem
    for path in Path(__file__).parent.glob("[a-z]*.py")
    if "\ndef main(" in path.read_text("utf-8")
)

parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
parser.add_argument("--quick", action="store_true", help="smaller sizes, to see that they run")
options = parser.parse_args()
if unknown := set(options.names) - set(NAMES):
    parser.error(f"no benchmark {unknown.pop()}")

print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
failed = []
for name in options.names or NAMES:
    print(f"\n## {name}\n", flush=True)
    # A process for each, so that none inherits another's memory or threads.
    call = f"from tests.benchmarks.{name} import main; main(quick={options.quick})"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    if subprocess.run([sys.executable, "-c", call], env=environment).returncode:
        failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
