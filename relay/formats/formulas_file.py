"""The file in which `fit` saves section formulas: JSON, with a version and the feeder that it is for."""

from pathlib import Path

import msgspec

from relay.formats.disk import read_bytes, write_bytes
from relay.formats.encodings import decode_text
from relay.formats.limits import MAX_HEADER_BYTES
from relay.formats.versioned import decode_saved
from relay.model.errors import InputError
from relay.model.formulas import Formulas


def write_formulas(path: Path, formulas: Formulas) -> None:
    write_bytes(path, msgspec.json.format(msgspec.json.encode(formulas)) + b"\n")


def read_formulas(path: Path) -> Formulas:
    text = decode_text(read_bytes(path, MAX_HEADER_BYTES))
    mend = "Name a file that `faultrelay fit --out` of this version wrote, or fit again."
    formulas = decode_saved(text, Formulas, 1, str(path), "section formulas", mend)
    for each in formulas.sections:
        if any(low > high for low, high in (each.distance_km, each.head_current_a, each.far_voltage_v)):
            raise InputError(str(path), "a range ends before it starts", mend, f"section {each.section}")
    return formulas
