"""The one way that files are read and written, with errors that say what to do."""

import errno
import io
import os
import stat
from pathlib import Path

from relay.formats.limits import check_size
from relay.model.errors import InputError


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The whole file, unless it is larger than the limit."""
    try:
        with path.open("rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            check_size(str(path), status.st_size, limit_bytes)
            # A pipe or a device has no size to check beforehand.
            content = file.read() if stat.S_ISREG(status.st_mode) else io.BufferedReader(file).read(limit_bytes + 1)
    except OSError as error:
        raise _unreadable(path, error) from None
    check_size(str(path), len(content), limit_bytes)
    return content


def write_bytes(path: Path, content: bytes, *, overwrite: bool = True) -> None:
    try:
        with path.open("wb" if overwrite else "xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(str(path), "the file exists already", "Name another file, or move this one away.") from None
    except OSError as error:
        mend = "Name a file in a folder that exists, that you may write to and that has room."
        raise InputError(str(path), f"cannot be written ({os.strerror(error.errno or 0)})", mend) from None


def _unreadable(path: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOENT, errno.ENOTDIR):
        return InputError(str(path), "there is no such file", "Check the name and the folder.")
    if error.errno == errno.EISDIR:
        return InputError(str(path), "this is a folder", "Name a file in it.")
    return InputError(str(path), f"cannot be read ({error.strerror})", "Check the file and its permissions.")
