"""Whatever becomes of the index, no event is lost."""

import shutil
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest
from msgspec.structs import replace

from relay.model.errors import InputError
from relay.service.event import Event
from relay.service.store.archive import Archive
from relay.service.store.mending import readable
from relay.service.store.store import Store
from tests.power_cuts import is_cut_off

FORMAT_1 = Path(__file__).with_name("format-1")
LATER = "name = 'Later'\n"


def event(number, **fields):
    return Event(id=number, time_utc_s=1e9 + number, input_alarms=["x" * 3000], pending=False, **fields)


def dossiers(archive):
    return [archive.dossier(each.id) for each in archive]


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    """Four events. Beside the folder lies its index as it was before the second grew and the last two came."""
    folder = tmp_path / "data"
    with closing(Store(folder, "name = 'First'\n", 1e9)) as store:
        for number in 1, 2:
            store.save(event(number, revision=1), (b"cfg", b"dat %d" % number))
    shutil.copy(folder / "events.sqlite", tmp_path / "older.sqlite")
    with closing(Store(folder, "name = 'Second'\n", 1e9)) as store:
        store.save(event(2, revision=2, captures=3), (b"cfg", b"longer"))
        store.save(event(3, revision=1), (b"cfg", b"dat 3"))
        store.save(event(4, revision=1), (b"cfg", b"dat 4"), owed_to=["mqtt"])
    return folder


def spoil_a_page(index):
    content = bytearray(index.read_bytes())
    start = content.rindex(b'{"id":2,') // 4096 * 4096
    content[start : start + 4096] = b"\xa5" * 4096
    index.write_bytes(content)


MISHAPS = {
    "older": lambda index: shutil.copy(index.parent.parent / "older.sqlite", index),
    "missing": Path.unlink,
    "empty": lambda index: index.write_bytes(b""),
    "no database": lambda index: index.write_bytes(b"something else" * 100),
    "cut short": lambda index: index.write_bytes(index.read_bytes()[:9000]),
    "a bad page": spoil_a_page,
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_every_event_is_read_without_writing_and_the_next_start_restores_the_index(folder, mishap):
    before = dossiers(Archive(folder))
    MISHAPS[mishap](folder / "events.sqlite")
    spoilt = files(folder)
    with readable(folder) as (archive, flaw):
        assert dossiers(archive) == before
        assert flaw
    assert files(folder) == spoilt
    with closing(Store(folder, LATER, 1e9)) as store:
        assert (dossiers(store.archive), store.last_id) == (before, 4)
        assert [each.id for each in store.owed("mqtt", 9)] == [4]
    with readable(folder) as (_, flaw):
        assert flaw is None
    assert (folder / "events.sqlite.damaged").exists() == (mishap in ("no database", "cut short", "a bad page"))


def test_an_entry_that_is_spoilt_is_written_anew_from_the_index(folder):
    before = files(folder / "events")
    (folder / "events" / "000001.json").write_bytes(b"")
    (folder / "events" / "000002.json").unlink()
    Store(folder, LATER, 1e9).close()
    assert files(folder / "events") == before


def test_records_alone_become_events_again_with_their_times(tmp_path):
    shutil.copytree(FORMAT_1 / "records", tmp_path / "records")
    with closing(Store(tmp_path, LATER, 1e9)) as store:
        recovered = dossiers(store.archive)
    for found, original in zip(recovered, dossiers(Archive(FORMAT_1)), strict=True):
        assert (found.dat, found.settings.toml, found.event.pending) == (original.dat, LATER, True)
        assert found.event.time_utc_s == pytest.approx(original.event.time_utc_s, abs=1e-3)
        assert "settings were lost" in found.event.warnings[0]


def test_a_power_cut_at_any_step_of_writing_leaves_whole_events_and_no_stray_file(folder, tmp_path):
    def write(copy):
        store = Store(copy, LATER, 1e9)
        store.save(event(4, revision=2, captures=2), (b"cfg", b"longer"))
        store.save(event(5), (b"cfg", b"dat 5"))

    seen = []
    for step in range(100):
        copy = shutil.copytree(folder, tmp_path / str(step))
        is_cut = is_cut_off(lambda copy=copy: write(copy), step)
        with closing(Store(copy, LATER, 1e9)) as store:
            seen.append(tuple(each.dat for each in dossiers(store.archive))[3:])
            assert len(list(copy.glob("*/0*"))) == 3 * store.archive.count()
        if not is_cut:
            break
    assert list(dict.fromkeys(seen)) == [(b"dat 4",), (b"longer",), (b"longer", b"dat 5")]


def test_a_removal_that_was_cut_off_is_finished_and_not_undone(folder, monkeypatch):
    def refuse(*_, **__):
        raise OSError

    with closing(Store(folder, LATER, 1)) as store, monkeypatch.context() as cut_off:
        cut_off.setattr(Path, "unlink", refuse)
        assert store.trim() == [1, 2, 3]
    with closing(Store(folder, LATER, 1e9)) as store:
        assert [each.id for each in store.archive] == [4]
    assert sorted(path.name for path in folder.glob("*/0*")) == ["000004-1.cfg", "000004-1.dat", "000004.json"]


@pytest.mark.parametrize(("content", "words"), [(None, "cannot be read"), (b"", "empty"), (b"d", "cut short")])
def test_a_spoilt_record_is_named_and_its_event_is_kept(folder, content, words):
    path = folder / "records" / "000003-1.dat"
    path.unlink() if content is None else path.write_bytes(content)
    with closing(Store(folder, LATER, 1e9)) as store:
        assert store.archive.count() == 4
        with pytest.raises(InputError, match=f"000003-1.dat: the record of event 3 .*{words}"):
            store.archive.dossier(3)


def test_an_entry_of_a_later_format_is_refused_even_with_no_index(folder):
    entry = folder / "events" / "000004.json"
    entry.write_bytes(entry.read_bytes().replace(b'"format":2', b'"format":3'))
    (folder / "events.sqlite").unlink()
    with pytest.raises(InputError, match="format 3"):
        Store(folder, LATER, 1e9)


def test_opening_a_sound_store_does_not_hold_its_events_in_memory(tmp_path):
    with closing(Store(tmp_path, LATER, 1e9)) as store:
        for number in range(1, 51):
            store.save(replace(event(number), input_alarms=["x" * 20_000]), (b"cfg", b"dat"))
    tracemalloc.start()
    with closing(Store(tmp_path, LATER, 1e9)) as store:
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert store.last_id == 50
    assert peak_bytes < 15 * 20_000
