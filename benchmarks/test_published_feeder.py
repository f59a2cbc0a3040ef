"""A further record on EPRI's feeder J1, of 1,228 points, beside one OpenDSS fault study of it.

The model and its records are not in this repository. They are read from ../shared, where that exists.
"""

import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest

from relay.cli.batch import keep_freed_memory
from relay.formats.files import read_bay
from relay.formats.roles import bay_of
from relay.locate.analysis import analyse
from relay.model.evidence import Evidence
from tests.analyses import patrol_holds
from tests.imported import imported

NETWORKS = Path(__file__).parents[2] / "shared" / "networks"
MODEL, HEAD_LINE, RECORDS, MOST_MB = NETWORKS / "models" / "j1" / "Master_withPV.dss", "temp_sub", 12, 300
# The kernel's own count of the peak, because getrusage would include that of the process that started this one.
LOCATE_AND_REPORT = """
import atexit, sys
from relay.cli.main import main
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr))
sys.exit(main())
"""

pytestmark = pytest.mark.skipif(not MODEL.exists(), reason="the published feeders are not beside the checkout")


@pytest.fixture(scope="module")
def j1(tmp_path_factory):
    folder = tmp_path_factory.mktemp("j1")
    model = imported(MODEL, HEAD_LINE, folder)
    with (NETWORKS / "j1" / "field.csv").open() as file:
        return model, next(folder.glob("*.toml")), list(csv.DictReader(file))[:RECORDS]


def test_a_further_record(race, j1):
    import opendssdirect

    keep_freed_memory()  # as `locate` does
    model, _, truths = j1
    bay = bay_of(model.settings, model.feeder)
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Text.Commands([f'redirect "{MODEL}"', "solve"])

    def ours():
        return [
            analyse(Evidence(model.feeder, read_bay(NETWORKS / "j1" / each["record"], bay))).result for each in truths
        ]

    def fault_studies():
        dss.Text.Commands(["solve mode=faultstudy"] * len(truths))

    case = "a further record on J1"
    results, _ = race(case, ours, fault_studies, peer_name="OpenDSS fault study", within=0.2, rounds=3, per=RECORDS)
    names = {name.lower(): name for name in model.feeder.by_name}
    held = [
        patrol_holds(result, names[truth["segment"].lower()], float(truth["distance_km"]))
        for result, truth in zip(results, truths, strict=True)
    ]
    assert {result.status for result in results} == {"located"}
    assert sum(held) >= RECORDS - 2


def test_the_commands_peak_memory(figure, j1):
    _, settings, truths = j1
    records = [NETWORKS / "j1" / each["record"] for each in truths]
    command = [sys.executable, "-c", LOCATE_AND_REPORT, "locate", *records, "--settings", settings, "--json"]

    def on_one_core():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    for _ in range(2):  # the first run may compile
        ran = subprocess.run(command, capture_output=True, text=True, check=True, preexec_fn=on_one_core)
    peak_mb = int(ran.stderr.split()[-1]) / 1024
    figure(f"peak memory, {RECORDS} records on J1", f"{peak_mb:.0f} MB", f"under {MOST_MB} MB")
    assert ran.stdout.count('"patrol"') >= RECORDS
    assert peak_mb < MOST_MB
