"""What an event's page shows in support of its verdict, as curves and figures that are ready to draw."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Style = Literal["A", "B", "C", "N", "series", "guide", "zone", "point", "steps"]
"""A phase, the residual, one of several alike, a guide to the eye, a relay's zone, a place, or a status channel."""


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    x: np.ndarray
    y: np.ndarray
    style: Style = "series"


@dataclass(frozen=True)
class Band:
    """A stretch of a chart's x axis, or one value of it where `start` equals `end`."""

    label: str
    start: float
    end: float
    kind: Literal["fault", "window", "event"] = "event"


@dataclass(frozen=True, eq=False)
class Picture:
    """Values over a grid, in decibels below the largest. Rows go with `y`."""

    x: np.ndarray
    y: np.ndarray
    decibels: np.ndarray


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    y_label: str
    curves: tuple[Curve, ...] = ()
    bands: tuple[Band, ...] = ()
    picture: Picture | None = None
    y_range: tuple[float, float] | None = None
    height: float = 1.0
    """Against a panel of waveforms."""


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels one above the other, on one x axis."""

    key: str
    title: str
    caption: str
    x_label: str
    panels: tuple[Panel, ...]
    x_range: tuple[float, float] | None = None
    """What is shown first."""
    to_scale: bool = False
    """Both axes have the same unit."""
    aside: bool = False
    """Of lesser interest, and so folded away."""


@dataclass(frozen=True)
class Moment:
    """One step in the clearing of a fault, as one station saw it."""

    after_s: float
    """After inception."""
    bus: str
    what: str
    source: str
    main: bool = True
    """False for a status channel's change whose meaning is not known, or is already listed."""


@dataclass(frozen=True, eq=False)
class Signal:
    """An analogue channel in primary values, or as recorded where its `unit` is empty."""

    name: str
    unit: str
    values: np.ndarray
    ratio: float | None = None
    """Primary over secondary."""


@dataclass(frozen=True, eq=False)
class RecordSignals:
    """Every analogue channel of a record, on a whole number of samples a cycle, for the cursors to read."""

    title: str
    first_ms: float
    frequency_hz: float
    per_cycle: int
    signals: tuple[Signal, ...]


@dataclass(frozen=True)
class PhasorRow:
    name: str
    unit: str
    before: complex | None
    during: complex


@dataclass(frozen=True)
class PhasorTable:
    """RMS phasors at one line end. `window_s` is that of the fault's, after inception."""

    title: str
    window_s: tuple[float, float]
    voltages: tuple[PhasorRow, ...]
    currents: tuple[PhasorRow, ...]


@dataclass(frozen=True)
class RelayFigure:
    """The distance that a relay wrote in its record's header, from its own bus. No verdict rests on it."""

    path: str
    bus: str
    line: str | None
    distance_km: float | None
    """None where the header does not make its unit clear."""
    text: str


@dataclass(frozen=True, eq=False)
class Evidence:
    waveforms: tuple[Chart, ...] = ()
    signals: tuple[RecordSignals, ...] = ()
    timeline: tuple[Moment, ...] = ()
    status: tuple[Chart, ...] = ()
    phasors: tuple[PhasorTable, ...] = ()
    analyses: tuple[Chart, ...] = ()
    relay_figures: tuple[RelayFigure, ...] = ()
    gaps: tuple[str, ...] = ()
    """What could not be worked out, and why."""

    @property
    def charts(self) -> tuple[Chart, ...]:
        return (*self.waveforms, *self.status, *self.analyses)
