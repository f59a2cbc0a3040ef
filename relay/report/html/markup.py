"""The templates' environment, shared by the report and the status page. Whatever a template prints stays text."""

from datetime import datetime

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from relay.report.figures import interval_text, kilometres, length_text, percent
from relay.report.kinds import DANGER
from relay.report.plain import printable


def environment(*packages: str) -> Environment:
    """Loads from the `templates` folder of these packages and of this one."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in (*packages, __package__)]),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.filters |= {"figure": figure, "moment": moment, "sentence": sentence}
    templates.filters |= {"percent": percent, "length_text": length_text}
    templates.globals |= {"kilometres": kilometres, "interval_text": interval_text, "DANGER": DANGER}
    return templates


def _shown(value: object) -> object:
    """Bare floats are coordinates; a figure for the reader goes through a filter."""
    if isinstance(value, float):
        return f"{value:.5g}"
    if isinstance(value, str) and not isinstance(value, Markup):
        return printable(value)
    return value


def figure(value: float) -> str:
    """Three significant digits, or a whole number. No comma groups them: many readers take it for a decimal sign."""
    return (f"{value:.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}").replace("-", "−")


def moment(time: datetime) -> str:
    """A recorder's clock names no zone, and none is made up for it."""
    return f"{time:%Y-%m-%d %H:%M:%S}.{time.microsecond // 1000:03d} {time:%Z}".rstrip()


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
