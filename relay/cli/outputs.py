"""Names the files that commands write, and refuses any that would destroy something."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from relay.formats.files import RECORD_SUFFIXES, companion, is_list
from relay.model.errors import InputError


def report_paths(typed: str, records: Sequence[Path]) -> list[Path]:
    """One file for each record: in the folder that was typed, or beside that file with the record's name added."""
    report = Path(typed)
    if typed.endswith(("/", os.sep)):  # only the slash tells a new folder from a file
        report.mkdir(exist_ok=True)
    if len(records) == 1 and not report.is_dir():
        return [report]
    stems = Counter(record.stem.casefold() for record in records)
    numbered = len(stems) < len(records)
    names = [f"{number}-" * numbered + record.stem for number, record in enumerate(records, start=1)]
    if report.is_dir():
        return [report / f"{name}.html" for name in names]
    return [report.with_name(f"{report.stem}-{name}{report.suffix or '.html'}") for name in names]


def check_outputs(outputs: Sequence[Path], inputs: Iterable[Path]) -> None:
    """Before any work is done. `--csv *.csv` makes an output of the first record, so being no input is not enough."""
    if not outputs:
        return
    taken = {_identity(half) for path in inputs for half in (path, companion(path)) if half}
    for path in outputs:
        if path.is_dir() or not path.parent.is_dir():
            cause = "this is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise InputError(str(path), cause, "Name a file in a folder that exists.")
        if _identity(path) in taken or _holds_input(path):
            cause = "writing there would overwrite a record, the settings or another output"
            raise InputError(str(path), cause, "Name another file.")
        taken.add(_identity(path))


def _identity(path: Path) -> object:
    """The same for every name and link of one file."""
    if not path.exists():
        return path.absolute()
    status = path.stat()
    return status.st_dev, status.st_ino


def _holds_input(path: Path) -> bool:
    is_precious = path.suffix.lower() in (*RECORD_SUFFIXES, ".dat", ".toml")
    return is_precious and path.is_file() and path.stat().st_size > 0 and not is_list(path)
