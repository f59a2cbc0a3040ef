"""What every command prints in the same way: complaints and JSON."""

import json
import sys
import traceback
from pathlib import Path

import msgspec

from relay.model.errors import InputError
from relay.report.plain import printable

DEFECT = 1
BAD_INPUT = 2


class DefectError(InputError):
    """An error of ours, told like bad input: in one line, which says where it arose."""


def complain(error: InputError) -> None:
    """The one message for bad input, on standard error."""
    mend = "\n".join(map(printable, error.mend.split("\n")))  # only a mend may run over several lines
    plain = InputError(printable(error.source), printable(error.cause), mend, printable(error.place))
    print(f"faultrelay: {plain}".rstrip(), file=sys.stderr)


def defect(source: str, error: Exception) -> DefectError:
    """With PYTHONDEVMODE=1 it prints the traceback too."""
    if sys.flags.dev_mode:
        traceback.print_exception(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    cause = f"this failed with {type(error).__name__} at {Path(frame.filename).name}:{frame.lineno} ({error})"
    return DefectError(source, cause, "That is a defect in faultrelay: please report it, with the files.")


def print_json(value: object) -> None:
    """One object on one line, in ASCII so that any terminal or pipe carries it. NaN becomes null."""
    plain = msgspec.to_builtins(value)
    try:
        print(json.dumps(plain, allow_nan=False))
    except ValueError:
        print(json.dumps(json.loads(json.dumps(plain), parse_constant=lambda _: None)))
