from dataclasses import astuple

import numpy as np
import pytest

from relay.formats.fault_table import read_fault_table
from relay.model.errors import InputError
from tests.section_tables import ROWS, as_csv

CLEAN = as_csv()
BODY = CLEAN.partition("\n")[2]


def read(tmp_path, content):
    path = tmp_path / "faults.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return np.transpose(astuple(read_fault_table(path)))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        BODY,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Nanchang to Yongxiu, 2008,,,\n,,,,\n" + CLEAN.replace("\n", ",\n\n") + "# checked\nSimulated,,,,\n",
        ("d／km,过渡电阻／Ω,I1／A,U1／V,U2／V\n" + BODY).encode("gbk"),
        "Distance,Resistance,I1,U1,U2\n[km],[ohm],[A],[V],[V]\n" + BODY,
        as_csv(
            [(k, u2 / 1e3, d * 1e3, i1, u1, r) for k, (d, r, i1, u1, u2) in enumerate(ROWS)],
            "No.,far_voltage_kv,Distance (m),head_current_a,U_1 [V],R_f (Ω)",
        ),
    ],
    ids=["clean", "bare", "windows", "utf-16", "commas", "notes", "chinese", "unit row", "other order and units"],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == pytest.approx(np.array(ROWS) * [1e3, 1, 1, 1, 1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row of numbers"),
        (CLEAN.replace("U2", "U3"), "line 1: the heading names U2 nowhere"),
        (CLEAN.replace("U2", "U1"), "line 1: the heading names U1 more than once"),
        (CLEAN.replace("U2", "U2 (A)"), 'line 1: "A" is no unit of U2'),
        ("a,b,c,e,f\n" + BODY, "line 1: the heading's names are not known"),
        ("1,2,3,4\n", "4 columns"),
        (CLEAN.replace("178.1", "l78.1"), 'line 3: U1 is "l78.1", which is no number'),
        (CLEAN.replace(",192.2", ""), "line 3: U2 is missing"),
        (CLEAN.replace("\n0,50", "\n#REF!,50"), 'line 3: distance is "#REF!"'),
        (CLEAN.replace("5.335", "0"), "line 3: I1 cannot be 0"),
        (CLEAN.replace("178.1", "178,1"), "line 3: the row has more cells than the heading"),
    ],
)
def test_a_bad_table_names_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
