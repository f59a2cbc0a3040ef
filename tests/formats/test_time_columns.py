from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relay.formats.csv_reader import read_csv
from relay.model.errors import InputError
from tests.comtrade_files import Comtrade, sine

TIMES_S = np.arange(200) / 2000
EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


def of_day_s(moment):
    return (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


def table(cells, heading="time"):
    rows = (f"{cell};{value:.1f}" for cell, value in zip(cells, sine(TIMES_S), strict=True))
    return read_csv("\n".join([f"{heading};VA", *rows]).encode(), "r.csv")


@pytest.mark.parametrize("before", ["00:00", "12:00", "13:00", "14:27"])
@pytest.mark.parametrize(
    "form",
    [
        "%H:%M:%S.%f",
        "%M:%S.%f",
        "%S.%f",
        "%H:%M:%S:%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%I:%M:%S.%f%p",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d-%b-%Y %H:%M:%S.%f UTC",
        "%b %d, %Y %I:%M:%S.%f %p",
        "%Y-%m-%dT%H:%M:%S.%f+02:00",
        "%Y/%m/%d 下午%I:%M:%S.%f",
        lambda moment: f"{(moment - EPOCH) / timedelta(days=1):.10f}",
        lambda moment: f"{(moment - EPOCH) / timedelta(days=1) + 693960:.10f}",
        lambda moment: f"{of_day_s(moment) / 86400:.11f}",
        lambda moment: f"{of_day_s(moment):.4f}",
        lambda moment: f"{of_day_s(moment) * 1e3:.1f}",
        lambda moment: f"{moment.timestamp():.4f}",
        lambda moment: f"{moment.microsecond}",
    ],
)
def test_clocks_run_on_through_the_minute_noon_and_midnight(form, before):
    start = datetime.fromisoformat(f"2026-03-14T{before}Z") - timedelta(seconds=0.05)
    moments = [start + timedelta(seconds=time_s) for time_s in TIMES_S]
    recording = table([form(one) if callable(form) else one.strftime(form) for one in moments])
    assert_allclose(recording.times_s, TIMES_S, atol=2e-5)  # a day number's tenth decimal is 9 µs


def test_a_unit_that_is_written_is_believed():
    assert_allclose(table(TIMES_S * 1e3, "time (s)").times_s, TIMES_S * 1e3)


def test_a_second_sweep_is_no_wrap():
    with pytest.raises(InputError, match="runs backwards"):
        table(np.arange(200) % 100 / 100)


def test_the_voltage_of_phase_s_is_no_time_in_microseconds():
    rows = (f"{time_s},{value},{-value}" for time_s, value in zip(TIMES_S, sine(TIMES_S), strict=True))
    assert [one.name for one in read_csv("\n".join(["time,UR,US", *rows]).encode(), "r.csv").analog] == ["UR", "US"]


@pytest.mark.parametrize("modulus", [2**16, 2**24, 10**5, 10**6, 60 * 10**6])
def test_comtrade_stamps_that_wrap(modulus):
    made = Comtrade(rates=[], timestamps=[(1000 * row - 9400) % modulus for row in range(80)])
    assert_allclose(made.read().times_s, made.times_s)
