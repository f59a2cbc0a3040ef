"""`faultrelay init`: commented settings that work as they are."""

import argparse
import shlex
from importlib.resources import files
from pathlib import Path

from relay.formats.disk import write_bytes
from relay.model.errors import InputError
from relay.report.plain import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE", help="where to write (default: settings.toml)")
    parser.add_argument("--settings", type=Path, metavar="FILE", help="the same, as the other commands spell it")


def run(arguments: argparse.Namespace) -> int:
    if arguments.file and arguments.settings:
        raise InputError("init", "FILE and --settings both name the file to write", "Give one or the other.")
    path = arguments.file or arguments.settings or Path()
    if path.is_dir():
        path /= "settings.toml"
    write_bytes(path, files(__package__).joinpath("example.toml").read_bytes(), overwrite=False)
    name = printable(shlex.quote(str(path)))
    print(f"Wrote {name}. Describe your feeder in it, then try:")
    print(f"  faultrelay check --settings {name}")
    print(f"  faultrelay locate RECORD --settings {name}")
    return 0
