"""The `race` and `figure` fixtures, and the table that `make bench` ends with. No timing ever fails a test."""

import copy
import gc
import resource
import statistics
import subprocess
import sys
import timeit
from dataclasses import dataclass
from pathlib import Path

import pytest

from benchmarks.tables import table_lines

_RACES = pytest.StashKey[list]()
_FIGURES = pytest.StashKey[list]()


@dataclass(frozen=True)
class Outcome:
    case: str
    peer: str
    ours_s: float
    peer_s: float
    faster: float | None
    within: float | None

    def row(self):
        if self.within is None:
            ratio = self.peer_s / self.ours_s
            measured, reach, reached = f"{ratio:.1f}x faster", f"{self.faster:g}x", ratio >= self.faster
        else:
            ratio = self.ours_s / self.peer_s
            measured, reach, reached = f"{ratio:.1f}x its time", f"at most {self.within:g}x", ratio <= self.within
        times = _duration(self.ours_s), _duration(self.peer_s)
        return self.case, self.peer, *times, measured, reach, "yes" if reached else "NO"


@pytest.fixture
def race(benchmark, request):
    """Time ours beside a peer, once in a test, and return both answers for the test to compare.

    Give `faster` (at least so many times faster) or `within` (at most so many times the peer's time). Both callables
    take no arguments and run once untimed first. `per` divides both times, for a call that does the job many times.
    The best round of each counts. Slow cases give `rounds`, and then the two take turns: a shared host's speed drifts
    within seconds.
    """

    def run(case, ours, peer, *, peer_name, faster=None, within=None, rounds=None, per=1):
        if (faster is None) == (within is None):
            raise TypeError("give either `faster` or `within`")
        benchmark.group = case
        answers = ours(), peer()  # compiles the kernels and fills the caches
        peer_s = _take_turns(benchmark, ours, peer, rounds) if rounds else _one_after_the_other(benchmark, ours, peer)
        if not benchmark.disabled:
            times_s = benchmark.stats["min"] / per, peer_s / per
            request.config.stash.setdefault(_RACES, []).append(Outcome(case, peer_name, *times_s, faster, within))
        return answers

    return run


@pytest.fixture
def race_import(race, figure, monkeypatch):
    """Race a command against `python -c "import numba"`, each a process, and return what the command printed.

    It also reports the processor's time on all cores together, which other work on the host disturbs far less.
    """
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # an install has its byte code

    def run(case, *words, within, rounds=7, before=lambda: None):
        ours_s, peer_s = [], []

        def ours():
            before()
            return _run_process([Path(sys.executable).with_name("faultrelay"), *words], ours_s)

        def peer():
            return _run_process([sys.executable, "-c", "import numba"], peer_s)

        printed, _ = race(case, ours, peer, peer_name="import numba", within=within, rounds=rounds)
        ratio = statistics.median(ours_s[1:]) / statistics.median(peer_s[1:])
        figure(f"{case}: processor time", f"{ratio:.1f}x that of import numba")
        return printed

    return run


@pytest.fixture
def figure(request):
    """Report a measurement that has no peer: `figure("step, median", "21 µs", aim="under 250 µs")`."""

    def report(name, value, aim=""):
        request.config.stash.setdefault(_FIGURES, []).append((name, str(value), aim))

    return report


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    races = [outcome.row() for outcome in config.stash.get(_RACES, [])]
    _print_table(terminalreporter, ("Case", "Peer", "Ours", "Peer's", "Ratio", "Reach", "Reached"), races)
    _print_table(terminalreporter, ("Figure", "Measured", "Aim"), config.stash.get(_FIGURES, []))


def _run_process(command, processor_s):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.check_output(command, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    processor_s.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return printed


def _take_turns(benchmark, ours, peer, rounds):
    times_s = []
    benchmark.pedantic(ours, setup=lambda: times_s.append(timeit.timeit(peer, gc.enable, number=1)), rounds=rounds)
    return min(times_s)


def _one_after_the_other(benchmark, ours, peer):
    rival = copy.copy(benchmark)  # pytest-benchmark times one function per fixture
    rival.name, rival.fullname = f"{benchmark.name} (peer)", f"{benchmark.fullname} (peer)"
    benchmark(ours)
    rival(peer)
    return None if rival.disabled else rival.stats["min"]


def _duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def _print_table(terminal, header, rows):
    if not rows:
        return
    for line in ("", *table_lines(header, rows)):
        terminal.line(line)
