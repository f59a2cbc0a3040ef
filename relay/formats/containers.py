"""Unpacks the files that hold a record's parts: COMTRADE's .cff, and zip archives."""

import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from relay.formats.encodings import decode_text, wide_encoding
from relay.formats.limits import MAX_DATA_BYTES, MAX_HEADER_BYTES, check_size
from relay.model.errors import InputError

_SECTION = re.compile(rb"--+ *file +type *: *(CFG|INF|HDR|DAT)([^\r\n]{0,60}?)--+[ \t]*(?:\r\n|\n|\r)?", re.IGNORECASE)
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OSError, OverflowError)


def is_cff(content: bytes) -> bool:
    return _SECTION.search(_narrow(content[:400])) is not None


def split_cff(content: bytes, source: str) -> tuple[bytes, bytes]:
    """The header and the data."""
    content = _narrow(content)
    cfg = None
    section = _SECTION.search(content)
    while section and section[1].upper() != b"DAT":
        following = _SECTION.search(content, section.end())
        if section[1].upper() == b"CFG":
            cfg = content[section.end() : following.start() if following else None]
        section = following
    if cfg is None or section is None:
        cause = f'there is no line "--- file type: {"CFG" if cfg is None else "DAT"} ---"'
        raise InputError(source, cause, "Copy the whole file from the recorder again.")
    check_size(source, len(cfg), MAX_HEADER_BYTES)
    dat = content[section.end() :]
    size = re.search(rb": *(\d{1,12})", section[2])
    if size and b"ASCII" not in section[2].upper() and dat[int(size[1]) :].isspace():
        dat = dat[: int(size[1])]
    return cfg, dat


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unzip_record(content: bytes, source: str) -> tuple[bytes, bytes | None]:
    """The archive's one record: a header and its data, or a .cff or CSV on its own. Nothing is written to disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            main, data = _pick(archive.infolist(), source)
            if data is None:
                return _unzip(archive, main, source, MAX_DATA_BYTES), None
            return _unzip(archive, main, source, MAX_HEADER_BYTES), _unzip(archive, data, source, MAX_DATA_BYTES)
    except _ZIP_ERRORS:
        raise InputError(source, "the archive is damaged or cut short", "Copy it again, or unzip it first.") from None


def _narrow(content: bytes) -> bytes:
    return decode_text(content).encode() + b"\n" if wide_encoding(content) else content


def _pick(members: list[zipfile.ZipInfo], source: str) -> tuple[zipfile.ZipInfo, zipfile.ZipInfo | None]:
    paths = {PurePosixPath(member.filename.lower()): member for member in members}
    paths = {path: member for path, member in paths.items() if not path.name.startswith("._")}  # macOS adds these
    if PurePosixPath("xl/workbook.xml") in paths or PurePosixPath("content.xml") in paths:
        raise InputError(source, "this is a spreadsheet", "Save the sheet as CSV.")
    records = [path for path in paths if path.suffix in (".cfg", ".cff", ".cev")]
    records = records or [path for path in paths if path.suffix == ".csv"]
    if not records:
        raise InputError(source, "the archive holds no .cfg, .cff or .csv", "Zip the .cfg together with its .dat.")
    if len(records) > 1:
        names = ", ".join(paths[path].filename for path in records[:5])
        raise InputError(
            source, f"the archive holds {len(records)} records ({names})", "Unzip it, and name the folder."
        )
    (record,) = records
    data = paths.get(record.with_suffix(".dat"))
    if record.suffix == ".cfg" and data is None:
        cause = f"the archive holds {paths[record].filename} without its .dat"
        raise InputError(source, cause, "Zip the two together, under the same name.")
    return paths[record], data if record.suffix == ".cfg" else None


def _unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: str, limit_bytes: int) -> bytes:
    check_size(f"{source}, {member.filename} unzipped", member.file_size, limit_bytes)
    # zipfile can bound what a member expands to only for these two methods.
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(source, "it is encrypted or compressed in an unusual way", "Unzip it first.", member.filename)
    with archive.open(member) as file:
        return file.read(member.file_size)
