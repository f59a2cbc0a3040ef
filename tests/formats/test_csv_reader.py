"""The oscilloscopes' layouts are imitated from their makers' exports; the numbers are ours."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relay.formats.csv_reader import read_csv
from relay.model.errors import InputError
from tests.comtrade_files import values_of

COUNT = 30
TIMES_S = np.arange(COUNT) * 0.00025
VALUES = np.array([[1500.125 - 111 * k, 0.5 * k - 3.25] for k in range(COUNT)])


def rows(pattern, time_scale=1):
    return "".join(
        pattern.format(k=k, t=time_s * time_scale, shifted=time_s - 0.002, a=a, b=b) + "\n"
        for k, (time_s, (a, b)) in enumerate(zip(TIMES_S, VALUES, strict=True))
    )


def read(text, encoding="utf-8"):
    return read_csv(text.encode(encoding), "r.csv")


def european(text):
    return text.translate(str.maketrans(",.", ".,"))


def beside(notes, table):
    labels = [*notes, *[",,"] * COUNT]
    return "".join(f"{label},{line}\n" for label, line in zip(labels, table.splitlines(), strict=False))


PLAIN = "time,VA,IA\n" + rows("{t:.5f},{a},{b}")
TEK_NOTES = ["Record Length,3.0e+01,", "Sample Interval,2.5e-04,", ",,", "Source,CH2,", "Vertical Units,V,"]
LAYOUTS = {
    "plain": (PLAIN, "VA|IA", "|"),
    "no heading": (rows("{t},{a},{b}"), "column 2|column 3", "|"),
    "titles and a summary": ("Cable test, 3 May 2024\n\nOperator: 7\n" + PLAIN + "\n,,\n", "VA|IA", "|"),
    "unit row": ("t,VA,IA\nms,kV,A\n" + rows("{t},{a},{b}", 1e3), "VA|IA", "kV|A"),
    "dashes": ("t,VA,IA\n-,-,-\n" + rows("{t},{a},{b}"), "VA|IA", "|"),
    "units in brackets": ("Time (µs),VA [kV],IA (A)\n" + rows("{t},{a},{b}", 1e6), "VA|IA", "kV|A"),
    "units as suffixes": ("time_ms,va_kV,ia_A\n" + rows("{t},{a},{b}", 1e3), "va|ia", "kV|A"),
    "phases, not units": ("time,V_A,I(A)\n" + rows("{t},{a},{b}"), "V_A|I(A)", "|"),
    "only units": ("s,V,A\n" + rows("{t},{a},{b}"), "V|A", "|"),
    "Russian": ("Время, мс;Ua, кВ;Ia, А\n" + european(rows("{t};{a};{b}", 1e3)), "Ua|Ia", "кВ|А"),
    "semicolons": ("sep=;\nZeit;UA;IA\n" + european(rows("{t};{a};{b}")), "UA|IA", "|"),
    "thousands": ("t;VA;IA\n" + european(rows("{t:.5f};{a:,};{b}")), "VA|IA", "|"),
    "quoted thousands": ('"t","VA","IA"\n' + rows('"{t}","{a:,}","{b}"'), "VA|IA", "|"),
    "quoted commas": ("t,VA,IA\n" + rows('"{t};"{a};"{b}"').replace(".", ",").replace(";", '",'), "VA|IA", "|"),
    "tabs": ("t\tVA\tIA\n" + european(rows("{t}\t{a}\t{b}")), "VA|IA", "|"),
    "spaces": ("t   VA   IA\n" + rows("  {t}   {a} {b}"), "VA|IA", "|"),
    "counted rows": (",time,VA,IA\n" + rows("{k},{t},{a},{b}"), "VA|IA", "|"),
    "time last": ("VA,IA,time\n" + rows("{a},{b},{t}"), "VA|IA", "|"),
    "time twice": (rows("{t},{a},{t},{b}"), "column 2|column 4", "|"),
    "clock": ("Timestamp,VA,IA\n" + rows("2024-05-03 23:59:0{t:.6f},{a},{b}"), "VA|IA", "|"),
    "a column of notes": ("t,VA,note,IA\n" + rows("{t},{a},fine,{b}"), "VA|IA", "|"),
    "Rigol DS1000E": ("X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{shifted:e},{a:e},{b:e},"), "CH1|CH2", "Volt|Volt"),
    "Rigol DS1000Z": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.0e-03,2.5e-04\n" + rows("{k},{a:e},{b:e},"),
        "CH1|CH2",
        "Volt|Volt",
    ),
    "Rigol DHO": ("Time(s),CH1V,CH2V\n" + rows("{shifted:e},{a},{b}"), "CH1|CH2", "V|V"),
    "Rigol MSO5000": ("CH1V,CH2V,t0 =-2e-03, tInc = 2.5e-04,\n" + rows("{a},{b},,"), "CH1|CH2", "V|V"),
    "Keysight": ("x-axis,1,2\nsecond,Volt,Ampere\n" + rows("{shifted:+E},{a:+E},{b:+E}"), "1|2", "Volt|Ampere"),
    "PicoScope": (
        "Time,Channel A,Channel B\n(ms),(V),(mV)\n\n" + rows("{t},{a},{b}", 1e3),
        "Channel A|Channel B",
        "V|mV",
    ),
    "Tektronix MDO": (
        "Model,MDO3024\n\nSample Interval,0.00025,0.00025\nVertical Units,V,A\nLabel,,\nTIME,CH1,CH2\n"
        + rows("{shifted:e},{a},{b}"),
        "CH1|CH2",
        "V|A",
    ),
    "Tektronix TDS": (beside(TEK_NOTES, rows("{shifted:015.12f},  {a},")), "CH2", "V"),
    "LeCroy": (
        "LECROYWR64,1234,Waveform\nSegments,1,SegmentSize,30\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,07-Mar-2017 07:39:21,0\nTime,Ampl\n" + rows("{shifted:e},{a}"),
        "Ampl",
        "",
    ),
    "Siglent": (
        "Record Length,Analog:30\nSample Interval,CH1:0.00025\nSource,CH1,CH2\nVertical Scale,0.5,0.5\n"
        "Second,Volt,Volt\n" + rows("{shifted:.8f},{a},{b}"),
        "CH1|CH2",
        "Volt|Volt",
    ),
    "Siglent, one channel": (
        "Record Length,Analog:30\nSample Rate,4000.0\nHorizontal Scale, 0.00001\nSecond,Volt\n" + rows("{t},{a}"),
        "Volt",
        "Volt",
    ),
    "Rohde & Schwarz": ("in s,C1 in V,C2 in A\n" + rows("{shifted:E},{a},{b}"), "C1|C2", "V|A"),
    "Owon": ("Time interval :,250.0uS\n\nindex,CH1(mV),CH2(mV)\n" + rows("{k},{a},{b}"), "CH1|CH2", "mV|mV"),
    "a rate and one column": ("Sample rate: 4 kHz\nVA\n" + rows("{a}"), "VA", ""),
}


@pytest.mark.parametrize(("text", "names", "units"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(text, names, units):
    recording = read(text)
    assert "|".join(channel.name for channel in recording.analog) == names
    assert "|".join(channel.unit for channel in recording.analog) == units
    assert_allclose(recording.times_s, TIMES_S, atol=1e-12)
    assert_array_equal(values_of(recording), VALUES[:, : len(recording.analog)])
    assert recording.warnings == ()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_encodings_and_line_endings(encoding):
    recording = read(LAYOUTS["Russian"][0].replace("\n", "\r\n") + "\x1a", encoding)
    assert [channel.unit for channel in recording.analog] == ["кВ", "А"]
    assert_array_equal(values_of(recording), VALUES)


@pytest.mark.parametrize("mark", ["∞", "-∞", "Infinity", "NaN", "9.9E+37", "", "#N/A", "OL", "****", "1.#INF"])
def test_over_range_marks_are_missing_samples(mark):
    recording = read(PLAIN.replace(",1167.125,", f",{mark},"))
    assert np.flatnonzero(np.isnan(recording.analog[0].values)).tolist() == [3]
    assert "count as missing" in recording.warnings[0]


@pytest.mark.parametrize("cut", [5, 9])
def test_a_cut_last_row_is_left_out_with_a_warning(cut):
    recording = read(PLAIN.rstrip()[:-cut])
    assert_array_equal(values_of(recording), VALUES[:-1])
    assert recording.warnings == ("Line 31 is not a whole row of samples, and was left out.",)


def test_a_damaged_first_row_is_not_taken_for_a_title():
    recording = read(PLAIN.replace("0.00000,", "about 0,"))
    assert [channel.name for channel in recording.analog] == ["VA", "IA"]
    assert recording.warnings == ("Line 2 is not a whole row of samples, and was left out.",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("time,VA,IA\n", "holds no table of numbers"),
        (PLAIN.replace("1167.125", "1l67"), 'line 5: "1l67" in column 2 is not a number'),
        (PLAIN.replace("\n0.00075", "\n\n0.00025"), "line 6: the time runs backwards"),
        (PLAIN.replace("0.00150", ""), "line 8: the time is missing"),
        (PLAIN.replace("time", "time (min)"), 'the time is in "min"'),
        ("VA,IA\n" + rows("{a},{b}"), "no column is the time"),
        ("sample,VA,IA\n" + rows("{k},{a},{b}"), "no column is the time"),
        (LAYOUTS["semicolons"][0].replace("1167,125", "1167.1"), '"1167.1" in column 2 is not a number'),
        ("time,VA,IA\n" + rows("{t},{a:,},{b}"), r"line \d+: the row has [34] cells"),
        (PLAIN.replace("1167.125,", ""), "line 5: the row has 2 cells, but others have 3"),
        (("1," * 2001 + "\n") * 3, "limit of 2,000 columns"),
    ],
    ids=range(12),
)
def test_bad_tables(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_exponents_that_kept_their_point_in_a_table_of_decimal_commas():
    rows = [f"0,00{row};1,5;{row + 1}.25e-09" for row in range(5)]
    assert read_csv("\n".join(["time;IA;IN", *rows]).encode(), "r.csv").analog[1].values[2] == 3.25e-9
