"""Opens a record by its path, whatever its format."""

import re
from collections.abc import Iterable
from pathlib import Path

from relay.formats.comtrade_header import looks_like_header
from relay.formats.comtrade_reader import read_comtrade
from relay.formats.containers import is_cff, is_zip, split_cff, unzip_record
from relay.formats.csv_reader import read_csv
from relay.formats.disk import read_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MAX_DATA_BYTES, MAX_HEADER_BYTES
from relay.formats.packets import is_capture
from relay.formats.roles import Bay, bay_records
from relay.formats.sel_cev import is_cev, read_cev
from relay.model.errors import InputError
from relay.model.evidence import Test
from relay.model.record import Record
from relay.model.recording import Recording

RECORD_SUFFIXES = (".cfg", ".cff", ".zip", ".zic", ".cev", ".csv", ".tsv", ".pcap", ".pcapng", ".cap")
_GLANCE_BYTES = 1 << 16


def read_bay(path: Path, bay: Bay, test: Test | None = None) -> tuple[Record, ...]:
    """The file's evenly sampled stretches, in primary values that have been held against the settings."""
    return bay_records(read_recording(path), bay, test)


def read_recording(path: Path) -> Recording:
    """What the file holds. Either half of a COMTRADE pair may be named."""
    if path.suffix.lower() == ".dat" and (cfg_path := companion(path)):
        path = cfg_path
    if path.suffix.lower() != ".cfg":
        return parse_recording(read_bytes(path, MAX_DATA_BYTES), str(path))
    cfg, dat_path = read_bytes(path, MAX_HEADER_BYTES), companion(path)
    if dat_path is None:
        cause = f"its data file {path.with_suffix('.dat').name} is missing"
        raise InputError(str(path), cause, "Copy the .dat into the same folder, under the same name.")
    return read_comtrade(cfg, read_bytes(dat_path, MAX_DATA_BYTES), str(path), str(dat_path))


def companion(path: Path) -> Path | None:
    """The other half of a COMTRADE pair, in any letter case."""
    suffix = {".cfg": ".dat", ".dat": ".cfg"}.get(path.suffix.lower())
    if suffix is None:
        return None
    likely = path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
    try:
        if likely.exists():
            return likely
        others = [other for other in path.parent.iterdir() if other.name.casefold() == likely.name.casefold()]
    except OSError:
        return None
    return min(others, key=lambda other: (other.stem != path.stem, other), default=None)


def records_in(paths: Iterable[Path]) -> list[Path]:
    """The records that these paths name. A folder stands for every record directly within it."""
    named = [record for path in paths for record in (_folder_records(path) if path.is_dir() else [path])]
    headers = {path for path in named if path.suffix.lower() == ".cfg"}
    return [path for path in named if path.suffix.lower() != ".dat" or companion(path) not in headers]


def is_list(path: Path) -> bool:
    """Whether this is a CSV with words in every row, such as a table of results, and so no record."""
    if path.suffix.lower() not in (".csv", ".tsv") or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            lines = [line for line in decode_text(file.read(_GLANCE_BYTES)).split("\n")[:500] if line.strip()]
    except OSError:
        return False
    wordy = [line for line in lines if re.search("[,;\t]", line) and re.search(r"[^\W\d]{3}", line)]
    return len(wordy) >= max(2, len(lines) - 1)  # the glance may end in mid-line


def _folder_records(folder: Path) -> list[Path]:
    """A .dat counts too, so that one which has lost its .cfg is reported."""
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith(".")]
    records = [path for path in files if path.suffix.lower() in (*RECORD_SUFFIXES, ".dat") and not is_list(path)]
    if not records:
        mend = f"Name a folder that has files ending in {', '.join(RECORD_SUFFIXES)} directly in it."
        raise InputError(str(folder), "the folder holds no record", mend)
    return records


def parse_recording(content: bytes, source: str) -> Recording:
    """A file that stands alone is known by its content, not its suffix."""
    if is_capture(content):
        from relay.formats.capture_reader import read_capture  # only a capture needs its kernels

        return read_capture(content, source)
    if is_zip(content):
        content, dat = unzip_record(content, source)
        if dat is not None:
            return read_comtrade(content, dat, source, f"{source} (its .dat)")
    if is_cff(content):
        return read_comtrade(*split_cff(content, source), source, f"{source} (its DAT part)")
    if is_cev(content):
        return read_cev(content, source)
    if source.lower().endswith(".cev"):
        mend = "Fetch it with the relay's CEV command, or as COMTRADE: the plain text of the EVE command is not read."
        raise InputError(source, "this is not a compressed event report", mend)
    if source.lower().endswith(".dat"):
        cause = "there is no header beside this data file"
        raise InputError(source, cause, "Copy its .cfg into the same folder, or rename a plain table to .csv.")
    if looks_like_header(decode_text(content[:1000])):
        raise InputError(source, "this is a COMTRADE header", "Rename it to .cfg, and put its .dat beside it.")
    return read_csv(content, source)
