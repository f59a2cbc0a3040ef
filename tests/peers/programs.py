"""Programs that a bare machine may lack."""

import os
import shutil

import pytest


def program(name):
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    return path or pytest.skip(f"{name} is not installed")
