"""The one error that bad input raises."""


class InputError(Exception):
    """Something the user gave cannot be used. The message names the file, the place, the cause and the mend."""

    def __init__(self, source: str, cause: str, mend: str, place: str = "") -> None:
        super().__init__(source, cause, mend, place)
        self.source, self.cause, self.mend, self.place = source, cause, mend, place

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.source, self.place) if part)
        return f"{where}: {self.cause}. {self.mend}" if where else f"{self.cause}. {self.mend}"
