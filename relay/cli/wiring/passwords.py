"""A table's password, wherever it is kept."""

import codecs
from pathlib import Path

from relay.model.errors import InputError
from relay.model.settings.secrets import PasswordTable

_MAX_BYTES = 16384


def read_password(table: PasswordTable, table_name: str) -> str | None:
    """The password as written in the table, or the first line of its file without the blanks around it."""
    if table.password_file is None:
        return table.password
    path = Path(table.password_file).absolute()
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES)
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        password = content.decode("utf-16" if is_utf16 else "utf-8-sig").partition("\n")[0].strip()
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
    except UnicodeError:
        cause = "is not UTF-8 text"
    else:
        if password:
            return password
        cause = "has nothing on its first line"
    mend = "Put the password on the first line of a file that this user may read."
    raise InputError(str(path), f"the `password_file` of [{table_name}] {cause}", mend)
