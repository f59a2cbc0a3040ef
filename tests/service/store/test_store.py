import errno
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from msgspec.structs import replace

from relay.formats.settings_file import load_settings, parse_settings
from relay.model.errors import InputError
from relay.service.event import Event
from relay.service.review.confirming import confirm
from relay.service.store.archive import Archive
from relay.service.store.settings_text import StoredSettings
from relay.service.store.store import Store, StoreError, open_store
from tests import feeders

SETTINGS = 'name = "Mill Road"\n'


def event(number, **fields):
    return Event(id=number, time_utc_s=1e9 + number, **fields)


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path, SETTINGS, max_bytes=1e6)) as opened:
        yield opened


def test_an_event_comes_back_with_its_record_and_the_settings_of_its_day(tmp_path):
    for number, settings in (1, SETTINGS), (2, "name = 'Changed'"):
        with closing(Store(tmp_path, settings, 1e6)) as store:
            assert store.last_id == number - 1
            store.save(event(number), (b"cfg%d" % number, b"dat"))
            store.save(event(1, outcome="transient"))
    first, second = map(Archive(tmp_path).dossier, (1, 2))
    assert (first.event, first.cfg, first.settings.toml) == (event(1, outcome="transient"), b"cfg1", SETTINGS)
    assert second.settings.toml == "name = 'Changed'"


def test_a_longer_record_replaces_the_pair(store, tmp_path):
    store.save(event(1), (b"one", b"1"))
    store.save(event(1, captures=2), (b"two", b"22"))
    assert files(tmp_path / "records") == {"000001-2.cfg": b"two", "000001-2.dat": b"22"}


@pytest.mark.parametrize("failing_sync", range(5))
def test_a_failed_replacement_leaves_the_old_pair_and_can_be_repeated(store, monkeypatch, failing_sync):
    store.save(event(1), (b"one", b"1"))
    calls = iter(range(99))

    def fsync(_):
        if next(calls) == failing_sync:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(StoreError, match="No space"):
        store.save(event(1, captures=2), (b"two", b"22"))
    assert (store.archive.dossier(1).cfg, store.archive.dossier(1).dat) == (b"one", b"1")
    store.save(event(1, captures=2), (b"two", b"22"))
    assert store.archive.dossier(1).dat == b"22"


def test_retention_takes_the_oldest_first_and_never_the_newest(store, tmp_path):
    for number in range(1, 6):
        store.save(event(number), (b"cfg", bytes(300_000)), owed_to=["mqtt"])
    assert store.trim() == [1, 2]
    assert [each.id for each in store.archive] == [each.id for each in store.owed("mqtt", 9)] == [3, 4, 5]
    assert sum(map(len, files(tmp_path).values())) < 1e6
    store.save(event(6), (b"cfg", bytes(2_000_000)))
    assert store.trim() == [3, 4, 5]


def test_retention_takes_confirmed_events_last_and_a_network_with_its_last_event(tmp_path):
    for numbers, length_km in ((1, 2), 1), ((3, 4), 2):
        settings = feeders.network(50, 20, "solid", [feeders.segment("End", "cable", length_km)], storage={"max_mb": 1})
        with closing(open_store(tmp_path, settings)) as store:
            for number in numbers:
                store.save(event(number), (b"cfg", bytes(400_000)))
    with closing(open_store(tmp_path, settings)) as store:
        confirm(store.archive, 1, "End")
        assert store.trim() == [2, 3]
        assert store.archive.feeder(store.archive.require(1)).length_m == 1000
        store.save(event(5), (b"cfg", bytes(900_000)))
        assert store.trim() == [4, 1]
    assert (len(list(tmp_path.glob("settings/network-*"))), list(tmp_path.glob("confirmations/*"))) == (1, [])


def test_a_network_is_stored_once_whatever_else_changes_and_listing_never_reads_it(tmp_path):
    segments = [feeders.segment(f"Pole {number}", "overhead", 0.05) for number in range(2000)]
    for number in range(1, 6):
        settings = feeders.network(50, 20, "solid", segments, events={"reclaim_s": number})
        with closing(open_store(tmp_path, settings)) as store:
            store.save(event(number), (b"cfg", b"dat"))
    assert sum(content.count(b'"Pole 1999"') for content in files(tmp_path).values()) == 1
    assert store.archive.dossier(5).feeder.length_m == pytest.approx(100_000)
    (network,) = tmp_path.glob("settings/network-*")
    network.write_text("spoilt")
    with closing(Store(tmp_path, SETTINGS, 1e9)) as store:
        assert (len(list(store.archive)), store.archive.events_table().reclaim_s) == (5, 5)
        with pytest.raises(InputError, match="changed or damaged"):
            store.archive.dossier(1)


def test_an_event_keeps_what_had_been_learnt_and_its_switching(tmp_path):
    settings = feeders.branched(
        switches=[{"name": 'Q "1"', "at": "Farm"}], ties=[{"name": "T", "from": "Harbour", "to": "Farm", "open": True}]
    )
    with closing(open_store(tmp_path, settings)) as store:
        store.save(event(1), (b"cfg", b"dat"), learnt="the first lesson")
        store.save(event(2, switches={'Q "1"': False, "T": True}), (b"cfg", b"dat"), learnt="the first lesson")
        store.save(event(2, switches={'Q "1"': False, "T": True}, outcome="transient"))
        store.save(event(1), learnt="the second")
    first, second = map(store.archive.dossier, (1, 2))
    assert (first.learnt, second.learnt) == ("the second", "the first lesson")
    assert [each.feeder.by_name["Farm"].origin for each in (first, second)] == ["Tee", "Harbour"]


def test_a_delivery_settles_only_its_own_uplink_and_revision(store):
    store.save(event(1, revision=2), (b"", b""), owed_to=["mqtt", "scada"])
    store.mark_delivered("mqtt", [(1, 1)])
    store.mark_delivered("scada", [(1, 2)])
    assert (len(store.owed("mqtt", 9)), len(store.owed("scada", 9))) == (1, 0)


def test_a_second_writer_is_refused(store, tmp_path):
    with pytest.raises(InputError, match="already running"):
        Store(tmp_path, SETTINGS, 1e6)


def test_a_newer_format_is_refused_and_left_untouched(tmp_path):
    with closing(Store(tmp_path, SETTINGS, 1e6)) as store:
        store.save(event(1), (b"cfg", b"dat"))
    with closing(sqlite3.connect(tmp_path / "events.sqlite")) as index:
        index.execute("PRAGMA user_version = 3")
    before = files(tmp_path)
    for attempt in (lambda: Store(tmp_path, SETTINGS, 1e6), Archive(tmp_path).count):
        with pytest.raises(InputError, match="format 3"):
            attempt()
    assert files(tmp_path) == before


def test_leftovers_are_cleared_at_the_start_and_other_files_are_not(tmp_path):
    with closing(Store(tmp_path, SETTINGS, 1e6)) as store:
        store.save(event(1), (b"cfg", b"dat"))
    for name in "000001-2.dat", "000002-1.dat.part", "notes.txt", "000001-1 copy.cfg":
        (tmp_path / "records" / name).touch()
    Store(tmp_path, SETTINGS, 1e6).close()
    assert set(files(tmp_path / "records")) == {"000001-1.cfg", "000001-1.dat", "notes.txt", "000001-1 copy.cfg"}


def test_a_store_cut_off_in_mid_write_is_read_without_changing_it(tmp_path):
    folder = tmp_path / "what? 100% #1"
    with closing(Store(folder, SETTINGS, 1e6)) as store:
        store.save(event(1), (b"cfg", b"dat"))
    dying = (
        "import os, sqlite3; index = sqlite3.connect('events.sqlite'); index.execute('PRAGMA cache_size = 1');"
        "index.execute('UPDATE events SET json = zeroblob(500000)'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", dying], cwd=folder, check=True)
    before = files(folder)
    assert list(Archive(folder)) == [event(1)]
    assert files(folder) == before


def test_pages_of_events(store, tmp_path_factory):
    for number in range(1, 4):
        store.save(event(number), (b"", b""))
    assert [each.id for each in store.archive.newest(5, before_id=3)] == [2, 1]
    assert store.archive.event(10**30) is None
    assert list(Archive(tmp_path_factory.mktemp("empty"))) == []


def test_stored_settings_describe_the_same_feeder_and_hold_no_secret():
    segments = [feeders.segment('Mühle "A"\\\x7f😀\n', "my.cable", 1e-3, "S 1")]
    settings = feeders.network(
        50,
        20,
        "solid",
        segments,
        conductors={"my.cable": feeders.CONDUCTORS["cable"]},
        adc={"driver": "dataq", "port": "/dev/null", "scale": {"va": 2, "in": 1}},
        mqtt={"username": "unit", "password": "hunter2"},
        channels={"va": "UL1"},
    )
    text = StoredSettings.of(settings).as_one_file({})
    read_back = parse_settings(text, "stored")
    assert "hunter2" not in text
    assert (read_back.segments, read_back.conductors) == (settings.segments, settings.conductors)
    assert read_back == replace(settings, mqtt=None, channels=settings.remote_channels)


@pytest.mark.parametrize(("points", "file_count"), [(3, 1), (3000, 2)])
def test_exported_settings_are_read_back_with_the_days_switching(tmp_path, points, file_count):
    segments = [feeders.segment(f"Pole {number}", "overhead", 0.05) for number in range(points)]
    settings = feeders.network(50, 20, "solid", segments, switches=[{"name": "Q", "at": "Pole 2"}])
    exported = StoredSettings.of(settings).as_files("event.toml", {"Q": False})
    for name, content in exported.items():
        (tmp_path / name).write_bytes(content)
    read_back = load_settings(tmp_path / "event.toml")
    assert (len(exported), read_back.segments, read_back.switches[0].open) == (file_count, settings.segments, True)
