"""A network namespace of a test's own, so that no frame of it can reach a real network."""

import functools
import os
import subprocess
import sys

import pytest

from tests.peers.programs import program

_OUTER = "FAULTRELAY_TEST_OUTER_NETWORK"


def ip(command):
    subprocess.run([program("ip"), *command.split()], check=True)


def in_own_network(test):
    """Run the test in a second pytest, in a new namespace that has only its loopback interface."""

    @functools.wraps(test)
    def wrapper(*arguments, **fixtures):
        own = str(os.stat("/proc/self/ns/net").st_ino)  # noqa: PTH116
        if os.environ.get(_OUTER, own) != own:
            ip("link set lo up")
            return test(*arguments, **fixtures)
        unshare = [program("unshare"), "--map-root-user", "--net"]
        if subprocess.run([*unshare, program("ip"), "link"], capture_output=True).returncode:
            pytest.skip("this system does not let a user make a network namespace")
        name = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0]
        command = [*unshare, sys.executable, "-m", "pytest", "-q", "--no-skips", "-p", "no:cacheprovider", name]
        environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
        done = subprocess.run(command, env=environment | {_OUTER: own}, capture_output=True, text=True, timeout=1200)
        assert done.returncode == 0, done.stdout + done.stderr
        return None

    return wrapper
