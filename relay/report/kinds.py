"""What happened, in words: the fault's type and kind, and what the kind means for the crew."""

from relay.model.result import Kind, Result
from relay.model.shot import FaultType
from relay.report.figures import counted

DANGER = "A live conductor may be on the ground."

KIND_NAMES: dict[Kind, str] = {
    "short-circuit": "short circuit",
    "broken-conductor": "broken conductor",
    "cross-country": "cross-country fault",
    "intermittent": "intermittent earth fault",
    "self-clearing": "self-clearing fault",
    "fuse-cleared": "fault cleared by a fuse",
    "inrush": "transformer inrush",
    "vt-fuse": "blown voltage-transformer fuse",
    "switching": "switching",
}
_MEANINGS: dict[Kind | None, str] = {
    "cross-country": "Two phases are earthed at different places. Both must be found before the line is closed again.",
    "intermittent": "The arc goes out and strikes again, and its overvoltages may bring on a second fault.",
    "self-clearing": "It went out by itself. A cable joint that is failing does this several times before it blows.",
    "fuse-cleared": "The breaker did not have to clear it. What lies beyond the fuse has lost that phase.",
    "vt-fuse": "A voltage was lost while the currents went on. Until it is restored, some faults cannot be located.",
}
_CONDUCTOR_DOWN = {
    "source-side": "The end towards the source is earthed, and is fed directly.",
    "load-side": "The end towards the load is earthed, and is fed back through the transformers beyond it.",
    None: "No current to earth was seen, but a conductor on dry ground draws almost none. Treat both ends as live.",
}


def fault_name(fault_type: FaultType | None) -> str:
    if fault_type is None:
        return "Fault"
    phases = fault_type.removesuffix("G")
    if len(phases) == 3:
        return "Three-phase fault (ABC)"
    if len(phases) == 1:
        return f"Phase {phases} to earth fault ({fault_type})"
    if phases == fault_type:
        return f"Phase {phases[0]} to {phases[1]} fault ({fault_type})"
    return f"Phases {phases[0]} and {phases[1]} to earth fault ({fault_type})"


def subject(result: Result) -> str:
    """The beginning of a sentence that goes on to say where."""
    fault = fault_name(result.fault_type)
    lowered = fault[0].lower() + fault[1:]
    match result.kind:
        case "broken-conductor":
            return f"Broken conductor on phase {result.open_phase}" if result.open_phase else "Broken conductor"
        case "cross-country":
            return f"Cross-country fault. One foot: {lowered}"
        case "intermittent":
            return f"Intermittent {lowered}" + (f" of {counted(result.strikes, 'strike')}" if result.strikes else "")
        case "self-clearing":
            return f"Self-clearing {lowered}"
        case "fuse-cleared":
            return f"{fault}, cleared by {f'fuse {result.fuse}' if result.fuse else 'a fuse'},"
    return fault


def meaning(result: Result) -> str | None:
    if result.kind == "broken-conductor":
        return _CONDUCTOR_DOWN[result.conductor_down]
    return _MEANINGS.get(result.kind)
