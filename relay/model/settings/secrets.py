"""The one rule for secrets: each is the `password` of a table that derives from PasswordTable."""

from collections.abc import Iterator
from typing import Annotated, TypeVar

from msgspec import Meta, structs

from relay.model.settings.table import Table

HIDDEN = "(hidden)"

FileName = Annotated[str, Meta(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]
AnyTable = TypeVar("AnyTable", bound=Table)


class PasswordTable(Table, frozen=True, kw_only=True):
    """A table with a password, written in place or kept in a file. Its repr never shows it."""

    password: Annotated[str, Meta(min_length=1, max_length=4096)] | None = None
    password_file: FileName | None = None

    def __post_init__(self) -> None:
        if self.password is not None and self.password_file is not None:
            raise ValueError("both `password` and `password_file` are set. Keep one of them.")

    @property
    def has_password(self) -> bool:
        return self.password is not None or self.password_file is not None

    def __rich_repr__(self) -> Iterator[tuple[str, object]]:  # type: ignore[override]
        yield from structs.asdict(without_secrets(self)).items()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self.__rich_repr__())})"


def without_secrets(table: AnyTable) -> AnyTable:
    """A copy that is safe to store or show, and still valid: every password in it is replaced by a mark."""
    changes: dict[str, object] = {
        key: without_secrets(value) for key, value in structs.asdict(table).items() if isinstance(value, Table)
    }
    if isinstance(table, PasswordTable) and table.password is not None:
        changes["password"] = HIDDEN
    return structs.replace(table, **changes)
