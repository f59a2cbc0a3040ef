import os
import subprocess
import sys
from pathlib import Path

import pytest

from relay.cli import inspect
from relay.cli.main import COMMANDS
from tests.command_line import faultrelay
from tests.comtrade_files import Comtrade


def process(*words, code="sys.exit(main())", **options):
    command = [sys.executable, "-c", f"import sys; from relay.cli.main import main; {code}", *map(str, words)]
    return subprocess.run(command, stderr=subprocess.PIPE, timeout=120, **{"stdout": subprocess.PIPE} | options)


def test_help_and_version():
    assert all(f"\n  {name} " in faultrelay("--help").out for name in COMMANDS)
    assert faultrelay("--version").out.startswith("faultrelay 0.")
    assert faultrelay().status == 2


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    ran = faultrelay(name, "--help")
    assert (ran.status, ran.out.split()[:3]) == (0, ["usage:", "faultrelay", name])


def test_a_misspelt_command():
    assert faultrelay("locat") == (2, "", 'faultrelay: there is no command "locat". Did you mean "locate"?\n')


def test_bad_input_is_one_line_of_plain_text():
    ran = faultrelay("inspect", "no\x1b[2J\nsuch.cfg")
    assert ran == (2, "", "faultrelay: no\\x1b[2J\\nsuch.cfg: there is no such file. Check the name and the folder.\n")


def test_ctrl_c(monkeypatch):
    def interrupted(path):
        raise KeyboardInterrupt

    monkeypatch.setattr(inspect, "read_recording", interrupted)
    assert faultrelay("inspect", "r.cfg") == (130, "", "")


def test_a_defect_is_one_line_and_not_blamed_on_the_input(monkeypatch):
    monkeypatch.setattr(inspect, "read_recording", lambda path: 1 / 0)
    ran = faultrelay("inspect", "r.cfg")
    assert (ran.status, "ZeroDivisionError at test_main.py" in ran.err) == (1, True)


def test_an_ascii_terminal(tmp_path):
    path = Comtrade(identity="母线,D,1999").save(tmp_path)
    ran = process("inspect", path, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert rb"\u6bcd\u7ebf" in ran.stdout


def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    ran = process("--help", stdout=writer)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (141, b"")


def test_output_that_cannot_be_written():
    with Path(os.devnull).open("rb") as read_only:
        ran = process("--help", stdout=read_only)
    assert (ran.returncode, ran.stderr.count(b"\n")) == (2, 1)


def test_inspect_starts_without_the_compiler(tmp_path):
    assert (
        process("inspect", Comtrade().save(tmp_path), code="main(); sys.exit('numba' in sys.modules)").returncode == 0
    )
