"""How much a file may hold."""

from relay.model.errors import InputError

MEBIBYTE = 1 << 20
MAX_DATA_BYTES = 512 * MEBIBYTE  # a data file, a CSV or an archive; also a member of an archive, unzipped
MAX_HEADER_BYTES = 8 * MEBIBYTE  # a .cfg or a settings file
MAX_REPORT_BYTES = 32 * MEBIBYTE  # an SEL event report
MAX_ANALOG_CHANNELS = 2_000
MAX_DIGITAL_CHANNELS = 20_000
MAX_LINES = 25_000_000  # of a text file
MAX_VALUES = 150_000_000  # analog samples times channels
MAX_STATES = 1_000_000_000  # digital samples times channels

LARGEST_VALUE = 1e30  # beyond it lie only the marks for "no value", such as 9.9E37 and the largest float32

SHORTEN = "Export a shorter stretch or fewer channels."


def check_size(source: str, size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        cause = f"it holds more than the limit of {limit_bytes // MEBIBYTE} MiB"
        raise InputError(
            source, cause, SHORTEN if limit_bytes == MAX_DATA_BYTES else "Check that it is the right file."
        )


def check_lines(source: str, content: bytes) -> None:
    if len(content) > MAX_LINES and max(content.count(b"\n"), content.count(b"\r")) > MAX_LINES:
        raise InputError(source, f"it has more than the limit of {MAX_LINES:,} lines", SHORTEN)


def check_values(source: str, samples: int, analog: int, digital: int = 0) -> None:
    for channels, limit in ((analog, MAX_VALUES), (digital, MAX_STATES)):
        if samples * channels > limit:
            cause = f"{samples:,} samples of {channels:,} channels are more than the limit of {limit:,} values"
            raise InputError(source, cause, SHORTEN)
