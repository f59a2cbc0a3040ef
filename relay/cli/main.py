"""The entry point: picks the command, imports only that one, and turns bad input into one message."""

import argparse
import contextlib
import gc
import importlib
import io
import keyword
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from relay.cli.terminal import BAD_INPUT, DEFECT, complain, defect
from relay.model.errors import InputError

COMMANDS = {
    "demo": "show the whole product on the simulated board",
    "locate": "locate the fault in each record",
    "inspect": "show what a record holds",
    "init": "write commented settings to start from",
    "import": "write settings from an OpenDSS model, a pandapower net or a CSV",
    "check": "check settings, and with a record the wiring",
    "learn": "learn the feeder from confirmed faults",
    "fit": "fit the section formulas",
    "simulate": "write a simulated record, or serve it as a device",
    "run": "run as a relay",
    "events": "list, show, export and re-analyse stored events",
}

# What a shell reports for a program that the signal ended.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(words: Sequence[str] | None = None) -> int:
    """Run one command line, and return its exit status."""
    # Our matrices are tiny: BLAS threads would only slow the start and fight the step for a core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _tolerate_any_terminal()
    try:
        status = _dispatch(list(sys.argv[1:] if words is None else words))
        sys.stdout.flush()
    except InputError as error:
        complain(error)
        return BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except OSError as error:
        mend = "Check the path, its permissions and the free space."
        complain(InputError(str(error.filename or ""), error.strerror or str(error), mend))
        _discard_output()
        return BAD_INPUT
    except Exception as error:  # noqa: BLE001 - a user never gets a traceback
        complain(defect("", error))
        return DEFECT
    return status


def _dispatch(words: list[str]) -> int:
    if not words or words[0] not in COMMANDS:
        return _without_command(words)
    name = words[0]
    command = _load(f"relay.cli.{name}{'_' * keyword.iskeyword(name)}")
    summary = COMMANDS[name]
    parser = argparse.ArgumentParser(
        prog=f"faultrelay {name}", description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
    )
    command.add_arguments(parser)
    return int(command.run(parser.parse_intermixed_args(words[1:])))


def _load(module: str) -> ModuleType:
    """Importing numba makes a great many objects that live for ever: spare the collector from scanning them."""
    if module not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            importlib.import_module(module)
        finally:
            gc.freeze()
            gc.enable()
    return importlib.import_module(module)


def _without_command(words: list[str]) -> int:
    if words == ["--version"]:
        from importlib.metadata import version

        print(f"faultrelay {version('faultrelay')}")
        return 0
    if words and words[0] not in ("-h", "--help", "help"):
        from relay.formats.spelling import suggest

        mend = suggest(words[0], COMMANDS) or f"The commands are: {', '.join(COMMANDS)}."
        raise InputError("", f'there is no command "{words[0]}"', mend)
    lines = [
        "usage: faultrelay COMMAND [options]",
        "",
        "A fault locator for power cables and lines that says how sure it is.",
        "",
        *(f"  {name:10}{summary}" for name, summary in COMMANDS.items()),
        "",
        "`faultrelay COMMAND --help` lists a command's options, and `faultrelay --version` prints the version.",
    ]
    print("\n".join(lines), file=sys.stdout if words else sys.stderr)
    return 0 if words else BAD_INPUT


def _tolerate_any_terminal() -> None:
    """A name that the terminal's encoding lacks is escaped, not fatal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _discard_output() -> None:
    """Python flushes standard output once more at exit, and would report the same failure there."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
