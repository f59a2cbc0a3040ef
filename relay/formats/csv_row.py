"""One row of a list that a person wrote, with its cells by the name of their column."""

from collections.abc import Mapping
from dataclasses import dataclass

from relay.formats.csv_cells import Dialect
from relay.model.errors import InputError


@dataclass(frozen=True, slots=True)
class CsvRow:
    source: str
    line: int
    cells: Mapping[str, str]
    dialect: Dialect

    def refusal(self, cause: str, mend: str) -> InputError:
        return InputError(self.source, cause, mend, f"line {self.line}")
