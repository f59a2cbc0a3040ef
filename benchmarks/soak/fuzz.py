"""Runs every fuzz test for long, each file under a cap on time and memory. A hang or a crash fails the part."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
MEMORY_CAP_BYTES = 2 << 30
TIME_CAP_S = 600


def run(short: bool) -> bool:
    files = sorted(ROOT.glob("tests/**/test_*fuzz*.py"))
    print(f"{len(files)} files, each within {TIME_CAP_S} s and {MEMORY_CAP_BYTES >> 20} MB")
    held = [_fuzz(file, "quick" if short else "soak") for file in files]
    print(f"largest process: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10} MB")
    return bool(held) and all(held)


def _fuzz(file: Path, profile: str) -> bool:
    command = [sys.executable, "-m", "pytest", "-q", "--hypothesis-profile", profile, str(file)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread would reserve memory against the cap
    started_s = time.monotonic()
    try:
        finished = subprocess.run(
            command, cwd=ROOT, env=environment, timeout=TIME_CAP_S, preexec_fn=_cap_memory, capture_output=True
        )
    except subprocess.TimeoutExpired:
        print(f"{file.relative_to(ROOT)}: no end within {TIME_CAP_S} s")
        return False
    held = finished.returncode == 0
    print(f"{file.relative_to(ROOT)}: {'held' if held else 'FAILED'} in {time.monotonic() - started_s:.0f} s")
    if not held:
        print((finished.stdout + finished.stderr).decode(errors="replace"))
    return held


def _cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
