"""`faultrelay demo`: the real relay on the simulated board, from load to lock-out and the answer."""

import argparse
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from relay.cli.outputs import check_outputs
from relay.cli.terminal import print_json
from relay.cli.truth import describe_truth, truth_of
from relay.cli.wiring.board import simulated_relay
from relay.formats.disk import write_bytes
from relay.formats.settings_file import load_settings
from relay.model.errors import InputError
from relay.model.feeder_builder import build_feeder
from relay.report.figures import counted, length_text
from relay.report.plain import printable
from relay.report.text import describe
from relay.report.walks import patrol_of, walks_of
from relay.service.analyst import report_of
from relay.service.event import Event
from relay.service.inline import InlineRelay
from relay.service.review.along import Place, apart_m

_SETTINGS = Path(__file__).with_name("demo.toml")
_REPORT_NAME = "faultrelay-demo.html"
_LOAD_S, _STORY_S = 0.75, 30.0
_PATIENCE_S = 10.0
_COMPILING = "(The first run compiles the kernels. Later runs take seconds.)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="FILE.html", help=f"default: {_REPORT_NAME}")
    parser.add_argument("--json", action="store_true", help="print the event and the truth as one JSON object")


def run(arguments: argparse.Namespace) -> int:
    if arguments.report:
        check_outputs([arguments.report], [])
    settings = load_settings(_SETTINGS)
    feeder = build_feeder(settings)
    tell: Callable[[str], None] = (lambda _: None) if arguments.json else lambda line: print(line, flush=True)
    size = f"{len(feeder.segments)} points and {feeder.total_m / 1e3:.0f} km of line"
    tell(f"{feeder.name}: a simulated feeder of {settings.voltage_kv:g} kV, with {size}.")
    tell("The instruments and the line data are off by as much as they may be in the field.\n")

    notice = threading.Timer(_PATIENCE_S, print, [_COMPILING], {"file": sys.stderr})
    notice.daemon = True
    notice.start()
    with tempfile.TemporaryDirectory(prefix="faultrelay-") as folder, simulated_relay(settings, Path(folder)) as relay:
        event = _play(relay, tell)
        html = report_of(relay.view.archive.dossier(event.id))
    notice.cancel()

    report, truth = _save(html.encode(), arguments.report), truth_of(feeder, settings.sim.faults[0])
    if arguments.json:
        print_json({**event.document(), "truth": truth, "report": str(report)})
    if event.result:
        tell(f"\n{describe(event.result, feeder)}")
    tell(f"\nThe true place: {describe_truth(truth)}.")
    for best in event.result.candidates[:1] if event.result else ():
        found = Place(feeder.by_name[best.segment], best.distance_km * 1e3)
        miss_m = apart_m(feeder, found, Place(feeder.by_name[truth["segment"]], truth["distance_km"] * 1e3))
        tell(f"The likeliest place is {length_text(miss_m)} from it, along the line.")
    tell(f"\nReport: {printable(str(report))}")
    return 0


def _play(relay: InlineRelay, tell: Callable[[str], None]) -> Event:
    """Run until the indicators have had their say, telling only what the relay itself has seen."""
    clock = relay.board.clock
    epoch_s = clock.utc_s()

    def note(time_s: float, text: str) -> None:
        tell(f"{time_s:6.2f} s  {text}")

    def settled() -> bool:
        return any(event.outcome and event.telecontrol.section and not event.pending for event in relay.events())

    relay.run_for(_LOAD_S)
    phasors = relay.view.state().phasors
    note(clock.monotonic_s(), f"Load: {abs(phasors['ia']):.0f} A at {abs(phasors['va'] - phasors['vb']) / 1e3:.1f} kV.")
    relay.run_until(lambda: any(event.outcome and not event.pending for event in relay.events()), _STORY_S)
    event = relay.events()[0]
    for time_s, text in _shots(event):
        note(event.time_utc_s - epoch_s + time_s, text)
    feeder = relay.view.feeder
    walks = walks_of(patrol_of(event.result, feeder), feeder) if event.result else []
    patrol = f"{length_text(sum(walk.length_m for walk in walks))} in {counted(len(walks), 'walk')}"
    note(clock.monotonic_s(), f"Lock-out: the fault is {event.outcome}. The record alone leaves {patrol}.")

    relay.run_until(settled, _STORY_S)
    event = relay.events()[0]
    passed = ", ".join(section for section, flag in event.telecontrol.fault_passed.items() if flag)
    note(clock.monotonic_s(), f"The indicators of {passed} saw it pass, so it is in {event.telecontrol.section}.")
    return event


def _shots(event: Event) -> list[tuple[float, str]]:
    """Each fault and trip, timed from the first inception."""
    story = []
    for number, shot in enumerate(event.result.shots if event.result else ()):
        if shot.inception_s is not None:
            fault = f"{shot.fault_type} fault."
            story.append((shot.inception_s, f"Reclose on to the {fault}" if number else fault))
        if shot.tripped and shot.cleared_s is not None:
            story.append((shot.cleared_s, "Trip."))
    return [(time_s - story[0][0], text) for time_s, text in story]


def _save(html: bytes, chosen: Path | None) -> Path:
    """Where it is asked for, else in the working folder, else in a temporary one."""
    path = chosen or Path(_REPORT_NAME)
    try:
        write_bytes(path, html)
    except InputError:
        if chosen:
            raise
        path = Path(tempfile.mkdtemp(prefix="faultrelay-")) / _REPORT_NAME
        write_bytes(path, html)
    return path.absolute()
