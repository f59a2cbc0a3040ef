"""A method's own evidence, as curves that a report can draw."""

from dataclasses import dataclass

from relay.model.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Curve:
    label: str
    x: Floats
    y: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Chart:
    title: str
    caption: str  # how to read it, in a sentence
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    marks_x: tuple[float, ...] = ()  # where the method put the fault
