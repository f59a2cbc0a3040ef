"""What a command loads before it answers. Each start is a process of its own."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

STORE = Path(__file__).parents[1] / "service" / "store" / "format-2"
PROGRAM = "import sys; from relay.cli.main import main; sys.exit(main() or {'numba', 'llvmlite'} & {*sys.modules} or 0)"


@pytest.mark.parametrize("words", ["--help", "events --data .", "events 1 --data .", "events --summary --data ."])
def test_it_starts_without_the_compiler(tmp_path, monkeypatch, words):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    data = shutil.copytree(STORE, tmp_path / "data")
    done = subprocess.run([sys.executable, "-c", PROGRAM, *words.split()], cwd=data, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
