"""Runs the parts of the soak, each in a fresh process, and exits with 1 if any of them fails."""

import argparse
import importlib
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from relay.cli.batch import core_count

# These take one core each, so they run side by side, the longest first. The others need the whole machine.
ONE_CORE_PARTS = ("fuzz", "week", "kills")
PARTS = (*ONE_CORE_PARTS, "coverage", "realtime")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--short", action="store_true", help="the form that CI runs, about three minutes in all")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part named {', '.join(sorted(unknown))}")
    if len(parts) == 1:
        return 0 if _run_here(parts[0], arguments.short) else 1
    with ThreadPoolExecutor(core_count()) as cores:
        beside = {part: cores.submit(_run_apart, part, arguments.short) for part in parts if part in ONE_CORE_PARTS}
    held = {part: beside[part].result() if part in beside else _run_apart(part, arguments.short) for part in parts}
    failed = [part for part in parts if not held[part]]
    print(f"Failed: {', '.join(failed)}" if failed else "Every part held.")
    return 1 if failed else 0


def _run_here(part: str, short: bool) -> bool:
    print(f"== {part}", flush=True)
    started_s = time.monotonic()
    held = importlib.import_module(f"benchmarks.soak.{part}").run(short)
    print(f"== {part} {'held' if held else 'FAILED'} after {time.monotonic() - started_s:.0f} s\n", flush=True)
    return held


def _run_apart(part: str, short: bool) -> bool:
    """In its own process, so that one part's memory or crash does not show in another's figures."""
    command = [sys.executable, "-m", "benchmarks.soak", part, *(["--short"] if short else [])]
    finished = subprocess.run(command, check=False, stdout=subprocess.PIPE, text=True)
    print(finished.stdout, end="", flush=True)  # whole, so that two parts' lines do not mix
    return finished.returncode == 0


if __name__ == "__main__":
    sys.exit(main())
