"""The installer under a trial root. A stand-in for Python takes the place of venv and pip, which need a network."""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the installer is for Linux")

# It fails at the stage named in FAIL_AT. The `faultrelay` that it installs prints the checkout's version.
PYTHON = """#!/bin/sh
case "$*" in
"-m venv "*) mkdir -p "$3/bin" && cp "$0" "$3/bin/python" ;;
*--requirement*) [ "$FAIL_AT" != download ] ;;
"-m pip "*)
    for checkout; do :; done
    printf '#!/bin/sh\\n[ "$1" != "$FAIL_AT" ] && echo %s\\n' "$(cat "$checkout/relay/version")" >"${0%/*}/faultrelay"
    chmod +x "${0%/*}/faultrelay" ;;
esac
"""


class Board:
    def __init__(self, folder):
        self.root, self.checkout, self.python = folder / "trial root", folder / "a checkout", folder / "python"
        self.home = self.root / "opt/faultrelay"
        shutil.copytree(DEPLOY, self.checkout / "deploy")
        for name in ("relay", "drivers", "hal"):
            (self.checkout / name).mkdir()
        for name in ("pyproject.toml", "requirements.txt"):
            (self.checkout / name).touch()
        self.python.write_text(PYTHON)
        self.python.chmod(0o755)

    def install(self, version, fail_at="nothing"):
        (self.checkout / "relay/version").write_text(version)
        command = ["bash", self.checkout / "deploy/install.sh", "--root", self.root]
        environment = os.environ | {"PYTHON": str(self.python), "FAIL_AT": fail_at}
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)

    def version(self, command="usr/local/bin/faultrelay"):
        return subprocess.check_output([self.root / command, "--version"], text=True).strip()

    def files(self):
        paths = (path for path in self.root.rglob("*") if path.name != "lock")
        return {path: path.lstat().st_mtime_ns for path in paths if path.is_symlink() or path.is_file()}

    def write(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path


@pytest.fixture
def board(tmp_path):
    board = Board(tmp_path)
    first = board.install("one")
    assert (first.returncode, first.stderr) == (0, "")
    return board


def test_a_first_install_places_everything_but_guesses_no_settings(board):
    assert board.version() == "one"
    assert (board.root / "etc/systemd/system/faultrelay.service").read_text().count("ExecStart=") == 1
    assert len(list(board.root.glob("etc/udev/rules.d/*.rules"))) == 2
    assert len(list(board.home.glob("current/examples/*.toml"))) == 4
    assert list((board.root / "etc/faultrelay").iterdir()) == []


def test_a_second_run_changes_no_file(board):
    before = board.files()
    assert board.install("one").returncode == 0
    assert board.files() == before


def test_an_upgrade_keeps_what_belongs_to_the_site(board):
    own = ("etc/faultrelay/settings.toml", "var/lib/faultrelay/event.dat", "etc/udev/rules.d/71-faultrelay-site.rules")
    paths = [board.write(name, "ours") for name in own]
    (board.checkout / "deploy/faultrelay.service").write_text("new unit")

    assert board.install("two").returncode == 0

    assert board.version() == "two"
    assert [path.read_text() for path in paths] == ["ours"] * 3
    assert (board.root / "etc/systemd/system/faultrelay.service").read_text() == "new unit"


def test_only_the_current_and_the_previous_release_stay(board):
    for version in ("two", "three", "three"):
        board.install(version)
    assert board.version("opt/faultrelay/previous/bin/faultrelay") == "two"
    assert len(list(board.home.glob("releases/*"))) == 2


def test_the_way_back_needs_no_download(board):
    board.install("two")
    assert board.install("one", fail_at="download").returncode == 0
    assert board.version() == "one"


@pytest.mark.parametrize("stage", ["download", "demo", "check"])
def test_a_failed_upgrade_leaves_the_old_release_and_can_be_repeated(board, stage):
    board.write("etc/faultrelay/settings.toml", "ours")

    assert board.install("two", fail_at=stage).returncode != 0
    assert board.version() == "one"

    assert board.install("two").returncode == 0
    assert board.version() == "two"


def test_two_installers_do_not_work_at_once(board):
    with (board.home / "lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        second = board.install("two")
    assert second.returncode == 2
    assert "another installer" in second.stderr
    assert board.version() == "one"


def test_raw_frames_are_granted_only_while_the_settings_name_a_process_bus(board):
    drop_in = board.root / "etc/systemd/system/faultrelay.service.d/process-bus.conf"
    for settings, is_granted in [
        ('[adc]\r\ndriver="iec61850"\r\n', True),
        ('[adc]\n# driver = "iec61850"\ndriver = "dataq"\n', False),
        ("adc = { port = 'eth1', driver = 'iec61850' }\n", True),
    ]:
        board.write("etc/faultrelay/settings.toml", settings)
        assert board.install("one").returncode == 0
        assert drop_in.exists() == is_granted
