"""A kernel runs whatever has happened to its cache. Each start is a process of its own, as on a board."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.errors import TypingError

from hal.jit import kernel

CHECKOUT = Path(__file__).parents[2]
PROGRAM = """
from hal.jit import kernel

@kernel
def square(number):
    return number * number

print(square(12), "cached" if square.stats.cache_hits else "compiled")
"""
CALLER = """
@kernel
def cube(number):
    return number * square(number)

print(cube(2), square(12))
"""
RAISING = """
import cmath, sys
import numpy as np
from hal.jit import kernel

@kernel
def root(values):
    if not len(values):
        raise ValueError("empty")
    return abs(cmath.sqrt(values[0]))

try:
    print(root(np.array([-4 + 0j])), end=" ")
    root(np.zeros(0, complex))
except ValueError as error:
    print(error, "numba.np.arrayobj" in sys.modules, "scipy.linalg" in sys.modules)
"""


def start(folder, cache, home, before=None):
    places = {"NUMBA_CACHE_DIR": cache, "HOME": home, "XDG_CACHE_HOME": home, "PYTHONPATH": CHECKOUT}
    environment = os.environ | {name: str(path) for name, path in places.items()} | {"NUMBA_DISABLE_JIT": "0"}
    command = [sys.executable, "-B", folder / "program.py"]
    done = subprocess.run(command, env=environment, preexec_fn=before, capture_output=True, text=True, timeout=300)
    assert done.stderr == ""
    return done.stdout.strip()


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    (folder / "program.py").write_text(PROGRAM)
    assert start(folder, folder / "cache", folder) == "144 compiled"
    return folder


@pytest.mark.parametrize(
    ("files", "damage"),
    [("*.nb[ic]", lambda content: b""), ("*.nbc", lambda content: content[: len(content) // 2])],
    ids=["all emptied", "code cut short"],
)
def test_a_damaged_cache_costs_one_compilation_and_heals(warm, tmp_path, files, damage):
    cache = shutil.copytree(warm / "cache", tmp_path / "cache")
    damaged = list(cache.rglob(files))
    assert damaged
    for path in damaged:
        path.write_bytes(damage(path.read_bytes()))

    assert start(warm, cache, tmp_path) == "144 compiled"
    assert start(warm, cache, tmp_path) == "144 cached"


def test_it_runs_with_no_writable_folder(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    # A file where a folder should be stops even root, which ignores mode bits.
    blocked = tmp_path / "__pycache__"
    blocked.touch()

    assert start(tmp_path, blocked / "cache", blocked / "home") == "144 compiled"
    assert not list(tmp_path.rglob("*.nb[ic]"))


@pytest.mark.parametrize(
    ("imported", "used"),
    [("from part import MORE, times", "times(number) + MORE"), ("import part", "part.times(number) + part.MORE")],
)
def test_an_edit_of_what_a_kernel_imports_takes_effect(tmp_path, imported, used):
    (tmp_path / "program.py").write_text(PROGRAM.replace("number * number", used).replace("\n@", f"{imported}\n@"))
    printed = []
    for factor, more in ((2, 0), (2, 0), (3, 0), (3, 1)):
        part = f"from hal.jit import routine\nMORE = {more}\n@routine\ndef times(number): return {factor} * number"
        (tmp_path / "part.py").write_text(part)
        printed.append(start(tmp_path, tmp_path / "cache", tmp_path))
    assert printed == ["24 compiled", "24 cached", "36 compiled", "37 compiled"]


def test_code_that_was_saved_for_another_signature_is_not_run(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM.replace("print(square(12),", "print(square(12), square(0.5),"))
    assert start(tmp_path, tmp_path / "cache", tmp_path) == "144 0.25 compiled"
    for_whole, for_real = sorted((tmp_path / "cache").rglob("*.nbc"))
    for_real.write_bytes(for_whole.read_bytes())
    assert start(tmp_path, tmp_path / "cache", tmp_path).startswith("144 0.25 ")


def test_cached_code_runs_and_raises_without_the_compiler_being_set_up(tmp_path):
    (tmp_path / "program.py").write_text(RAISING)
    printed = [start(tmp_path, tmp_path / "cache", tmp_path) for _ in range(2)]
    assert printed == ["2.0 empty True False", "2.0 empty False False"]


def test_a_kernel_cannot_allocate():
    @kernel
    def first_of(count):
        return np.zeros(count)[0]

    with pytest.raises(TypingError, match="zeros"):
        first_of(3)


def test_it_runs_on_a_full_disk(warm, tmp_path):
    def forbid_growth():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert start(warm, tmp_path / "cache", tmp_path, before=forbid_growth) == "144 compiled"
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_cached_kernel_still_runs_after_a_caller_of_it_was_compiled(tmp_path):
    (tmp_path / "parts.py").write_text(PROGRAM.partition("print")[0])
    (tmp_path / "program.py").write_text("from parts import *\nprint(square(12))")
    assert start(tmp_path, tmp_path / "cache", tmp_path) == "144"
    (tmp_path / "program.py").write_text(f"from parts import *\n{CALLER}")
    assert start(tmp_path, tmp_path / "cache", tmp_path) == "8 144"
