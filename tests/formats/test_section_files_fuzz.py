"""Only InputError may come out of the readers of fault tables and saved formulas."""

import contextlib

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay.formats.fault_table import read_fault_table
from relay.formats.formulas_file import read_formulas
from relay.locate.methods.sections.fitting import fit_to_model
from relay.model.errors import InputError
from relay.model.formulas import Formulas
from tests.feeders import feeder_of
from tests.section_tables import ROWS, as_csv, branch_line

SPLICES = st.binary(max_size=6) | st.sampled_from([b"\n", b",", b";", b'"', b"1e999", b"nan", b"-", b"[" * 5000])


@pytest.fixture(scope="module")
def samples():
    sections = [fit_to_model(feeder_of(branch_line()), "West")]
    formulas = Formulas(feeder="", fingerprint="", fitted_to="model", sections=sections)
    return {read_fault_table: as_csv(ROWS[:4]).encode(), read_formulas: msgspec.json.encode(formulas)}


@pytest.mark.parametrize("read", [read_fault_table, read_formulas])
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), SPLICES), max_size=4))
def test_spliced_files(tmp_path_factory, samples, read, edits):
    content = bytearray(samples[read])
    for share, removed, added in edits:
        start = int(share * len(content))
        content[start : start + removed] = added
    path = tmp_path_factory.getbasetemp() / "spliced-section-file"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert read(path)
