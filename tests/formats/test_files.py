import zipfile

import pytest
from numpy.testing import assert_array_equal

from relay.formats import limits
from relay.formats.files import read_recording, records_in
from relay.model.errors import InputError
from tests.comtrade_files import Comtrade, values_of


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def cff(made):
    kind = "ASCII" if made.data_format == "ASCII" else f"{made.data_format}: {len(made.dat())}"
    text = f"--- file type: CFG ---\r\n{made.cfg()}--- file type: HDR ---\r\nnotes\r\n--- file type: DAT {kind} ---\r\n"
    return text.encode() + made.dat() + b"\r\n"


@pytest.mark.parametrize(("cfg", "dat"), [("r.cfg", "r.dat"), ("r.CFG", "r.dat"), ("r.1.Cfg", "R.1.dAt")])
def test_either_half_opens_a_pair_in_any_letter_case(tmp_path, cfg, dat):
    made = Comtrade()
    made.save(tmp_path, cfg, dat)
    for name in (cfg, dat):
        assert_array_equal(values_of(read_recording(tmp_path / name)), made.stored)


@pytest.mark.parametrize(("data_format", "encoding"), [("ASCII", None), ("ASCII", "utf-16"), ("FLOAT32", None)])
def test_cff(tmp_path, data_format, encoding):
    made = Comtrade(data_format=data_format)
    (tmp_path / "r.CFF").write_bytes(cff(made).decode().encode(encoding) if encoding else cff(made))
    recording = read_recording(tmp_path / "r.CFF")
    assert_array_equal(values_of(recording), made.stored)
    assert recording.warnings == ()


def test_a_zipped_pair_under_any_suffix(tmp_path):
    made = Comtrade()
    members = {"a,b/R.CFG": made.cfg(), "a,b/r.dat": made.dat(), "__MACOSX/._R.CFG": "x", "r.hdr": ""}
    assert_array_equal(values_of(read_recording(zipped(tmp_path / "r.ZIC", members))), made.stored)
    assert_array_equal(values_of(read_recording(zipped(tmp_path / "r.zip", {"r.cff": cff(made)}))), made.stored)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["r.cfg"], "without its .dat"),
        (["notes.txt"], "holds no .cfg"),
        (["a.cfg", "a.dat", "b.cfg", "b.dat"], r"2 records \(a.cfg, b.cfg\)"),
        (["xl/workbook.xml"], "Save the sheet as CSV"),
    ],
)
def test_an_archive_without_one_record(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        read_recording(zipped(tmp_path / "r.zip", dict.fromkeys(names, "x")))


def test_an_archive_that_is_cut_or_unbounded(tmp_path):
    members = {"r.cfg": Comtrade().cfg(), "r.dat": Comtrade().dat()}
    with pytest.raises(InputError, match="compressed in an unusual way"):
        read_recording(zipped(tmp_path / "r.zip", members, zipfile.ZIP_BZIP2))
    (tmp_path / "cut.zip").write_bytes(zipped(tmp_path / "r.zip", members).read_bytes()[:300])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_recording(tmp_path / "cut.zip")


def test_the_unzipped_size_is_limited(tmp_path):
    path = zipped(tmp_path / "r.zip", {"r.cfg": bytes(limits.MAX_HEADER_BYTES + 1), "r.dat": ""})
    with pytest.raises(InputError, match=r"r\.cfg unzipped: it holds more than the limit of 8 MiB"):
        read_recording(path)


def test_the_file_size_is_limited_before_reading(tmp_path):
    path = Comtrade().save(tmp_path)
    with (tmp_path / "r.dat").open("wb") as file:
        file.truncate(limits.MAX_DATA_BYTES + 1)
    with pytest.raises(InputError, match=r"r\.dat: it holds more than the limit of 512 MiB"):
        read_recording(path)


def test_the_count_of_values_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 479)
    with pytest.raises(InputError, match="80 samples of 6 channels are more than the limit"):
        read_recording(Comtrade().save(tmp_path))


def test_the_count_of_lines_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINES", 50)
    (tmp_path / "r.csv").write_bytes(b"0,1\r" * 80)
    for path in (tmp_path / "r.csv", Comtrade(data_format="ASCII").save(tmp_path)):
        with pytest.raises(InputError, match="more than the limit of 50 lines"):
            read_recording(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("r.cfg", Comtrade().cfg().encode(), r"r\.cfg: its data file r\.dat is missing"),
        ("r.dat", Comtrade().dat(), "no header beside this data file"),
        ("r.txt", Comtrade().cfg().encode(), "Rename it to .cfg"),
        ("r.cff", b"--- file type: CFG ---\r\n", 'no line "--- file type: DAT ---"'),
        ("r.wfm", bytes(range(256)), "binary file of an unknown kind"),
        ("r.csv", None, "there is no such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_record(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / name)


def test_a_folder_means_each_record_once_and_no_list(tmp_path):
    Comtrade().save(tmp_path, "b.CFG", "b.dat")
    texts = {"a.csv": "time,VA\n0,1\n1,2\n", "c.dat": "", "d.csv": "", "s.toml": "", "._b.cfg": ""}
    for name, text in (texts | {"log.csv": "record,status\nb.CFG,located\n"}).items():
        (tmp_path / name).write_text(text)
    assert [path.name for path in records_in([tmp_path, tmp_path / "b.dat"])] == ["a.csv", "b.CFG", "c.dat", "d.csv"]


def test_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match="holds no record"):
        records_in([tmp_path])
