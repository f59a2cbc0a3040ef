"""What has been learnt, and how well it predicts, as text."""

from relay.model.learnt import Check, Learnt
from relay.report.plain import aligned, printable

_HEADINGS = ("Record", "Segment", "Found at, km", "Predicted, km", "Miss, m", "Patrol, km", "On it", "")


def describe_learnt(learnt: Learnt) -> str:
    used = [each for each in learnt.checks if each.used]
    confirmed = sum(each.segment is not None for each in used)
    counts = f"{len(used)} of {len(learnt.checks)} records, {confirmed} with a confirmed place"
    lines = [f"{printable(learnt.feeder)}: learnt from {counts}.", ""]
    lines += [
        f"  {printable(each.text)} (±{2 * each.sigma:.2g}{' ' * (each.unit == '%')}{each.unit})."
        for each in learnt.lessons
    ]
    if not learnt.lessons:
        lines.append("  No single value stands out from the model yet.")
    if shown := [each for each in learnt.checks if each.segment or not each.used]:
        lines += ["", "Each fault, located with what the others teach:", ""]
        lines.append(aligned([_HEADINGS, *map(_row, shown)], numeric=(2, 3, 4, 5)))
    return "\n".join(lines)


def _row(check: Check) -> tuple[str, ...]:
    found_km, predicted_km = check.distance_km, check.predicted_km
    miss_m = None if found_km is None or predicted_km is None else (predicted_km - found_km) * 1e3
    figures = ((found_km, ".3f"), (predicted_km, ".3f"), (miss_m, "+.0f"), (check.patrol_km, ".2f"))
    return (
        check.record,
        check.segment or "",
        *("" if value is None else format(value, form) for value, form in figures),
        {True: "yes", False: "no", None: ""}[check.on_patrol],
        "" if check.used else f"Not used. {check.remark}",
    )
