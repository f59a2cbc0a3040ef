"""What every command prints in the same way: complaints and JSON."""

import json
import sys
import traceback
from pathlib import Path

import msgspec

from relay.model.errors import InputError
from relay.report.plain import printable

BAD_INPUT = 2


def complain(error: InputError) -> None:
    """The one message for bad input, on standard error."""
    mend = "\n".join(map(printable, error.mend.split("\n")))  # only a mend may run over several lines
    plain = InputError(printable(error.source), printable(error.cause), mend, printable(error.place))
    print(f"faultrelay: {plain}".rstrip(), file=sys.stderr)


def defect(source: str, error: Exception) -> InputError:
    """An error of ours, told in one line that says where it arose."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    cause = f"faultrelay failed on this ({type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}: {error})"
    return InputError(source, cause, "That is a defect in faultrelay: please report it, with the files.")


def print_json(value: object) -> None:
    """One object on one line, in ASCII so that any terminal or pipe carries it. NaN becomes null."""
    escaped = json.dumps(msgspec.to_builtins(value))
    print(json.dumps(json.loads(escaped, parse_constant=lambda _: None)))
