"""Picks the reader for a model."""

from pathlib import Path

from relay.formats.models.grid import Given, Grid
from relay.formats.models.opendss.reader import read_opendss
from relay.formats.models.pandapower_net import read_pandapower
from relay.formats.models.sheet import read_sheet
from relay.model.errors import InputError

_OTHER_PANDAPOWER = (".p", ".pkl", ".pickle", ".sqlite", ".db")


def read_model(path: Path, given: Given) -> Grid:
    suffix = path.suffix.lower()
    if suffix in _OTHER_PANDAPOWER:
        raise InputError(str(path), "only pandapower's JSON is read", "Save the net with pandapower.to_json.")
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError(str(path), "a workbook is not read", "Save its sheet of segments as CSV.")
    if suffix == ".json":
        return read_pandapower(path)
    if suffix in (".csv", ".tsv") or (suffix == ".txt" and given.voltage_kv):
        return read_sheet(path, given)
    return read_opendss(path, given.length_unit)
