"""The commands answer on aarch64 as they do here. Only `make test-arm` collects this: it names the interpreter."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.arm.comparison import differences
from tests.command_line import faultrelay

STORES = Path(__file__).parents[1] / "service" / "store"
PROGRAM = "import platform, sys; from relay.cli.main import main; print(platform.machine()); sys.exit(main())"


def compare(*words):
    here = faultrelay(*words, "--json")
    assert here.status == 0
    assert {answer["status"] for answer in here.objects} == {"located"}
    command = [os.environ["ARM_PYTHON"], "-c", PROGRAM, *words, "--json"]
    machine, *lines = subprocess.check_output(command, text=True).splitlines()
    assert machine == "aarch64"
    assert differences(here.objects, [json.loads(line) for line in lines]) == []


def test_the_demo(tmp_path):
    compare("demo", "--report", tmp_path / "demo.html")


@pytest.mark.parametrize("store", ["format-1", "format-2"])
def test_stored_events_located_anew(tmp_path, store):
    compare("events", "--data", shutil.copytree(STORES / store, tmp_path / store), "--reanalyse")
