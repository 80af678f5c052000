"""Records tied to the network, what each shows, and the events that they make up."""

from dataclasses import dataclass

import numpy as np

from .estimate import Estimate
from .flags import has_code
from .operations import PoleCurrents
from .recording import Rotation, StatusChannel

DISTURBANCES = {
    "breaker-opening": "a breaker opening on load",
    "capacitor-switching": "a capacitor being switched",
    "energising": "healthy plant being switched on",
    "input-error": "a drifting or noisy input of the recorder",
    "inrush": "a transformer's magnetising inrush",
    "load-change": "a change of load or of the supply's voltage",
    "motor-start": "a motor starting",
    "open-pole": "one phase open at the station, as by a breaker's pole",
    "swing": "a balanced swing of the current, as of a motor or a generator",
    "vt-fuse": "a failed voltage measurement, as from a blown VT fuse",
}
"""What a record may show that is no fault, by code and in words."""


@dataclass(frozen=True, eq=False)
class BayWaveforms:
    """The waveforms of one line end, or of a bus alone, in primary volts and amperes.

    Sets have shape (3, samples), in phase order; current is positive from the bus into the line; gaps are NaN.
    """

    line: str | None
    voltages: np.ndarray | None = None
    currents: np.ndarray | None = None
    residual_current: np.ndarray | None = None
    """3I0, where it has a channel of its own."""
    residual_voltage: np.ndarray | None = None
    """3V0, where it has a channel of its own."""
    scaled: bool = True
    """False where the file does not say how to reach primary values, so that only shapes and times can be used."""
    line_voltage: np.ndarray | None = None
    """A line-to-line voltage, where the record has no phase voltages."""
    line_voltage_phases: str | None = None
    """Which one: `AB`, `BC` or `CA`."""
    three_wire: bool = False
    """`voltages` come from line-to-line ones alone, so they lack their zero sequence."""
    nominal_v: float | None = None
    """Phase to earth, where the network file gives it."""
    breaker_currents: tuple[np.ndarray, ...] = ()
    """The sets whose sum is `currents`, for a line between two breakers."""
    other_currents: tuple[np.ndarray, ...] = ()
    """Where `currents` is a guess: the other sets that may be the line's, or a part of it."""
    vt_ratio: float | None = None
    ct_ratio: float | None = None
    """Primary over secondary, where the record says."""


@dataclass(frozen=True, eq=False)
class OtherChannel:
    """An analogue channel that belongs to no bay, kept to be looked at. It is in primary values if `ratio` is given."""

    name: str
    unit: str
    values: np.ndarray
    ratio: float | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """A recording tied to its recorder, on one even time axis. Times in seconds count from its first sample."""

    path: str
    recorder: str
    bus: str
    gps: bool
    start_ns: int | None
    """UTC by the recorder's own clock. None if the record has no usable date."""
    rate_hz: float
    nominal_hz: float
    bays: tuple[BayWaveforms, ...]
    rotation: Rotation | None = None
    """As the network file fixes it."""
    status: tuple[StatusChannel, ...] = ()
    header: str = ""
    flags: tuple[str, ...] = ()
    sampled_hz: float | None = None
    """The recorder's own rate, where that is too slow to work with and was raised to `rate_hz`."""
    others: tuple[OtherChannel, ...] = ()

    @property
    def step_s(self) -> float:
        """Between the recorder's own samples."""
        return 1 / (self.sampled_hz or self.rate_hz)

    @property
    def feeds(self) -> tuple[BayWaveforms, ...]:
        """`bays`, by the name that the first release gave them."""
        return self.bays

    @property
    def duration_s(self) -> float:
        channels = (values for bay in self.bays for values in vars(bay).values() if isinstance(values, np.ndarray))
        return max((values.shape[-1] for values in channels), default=0) / self.rate_hz


@dataclass(frozen=True)
class Stage:
    """A stretch over which a fault keeps its type and no breaker pole moves."""

    start_s: float
    end_s: float
    fault_type: str


@dataclass(frozen=True, eq=False)
class Observation:
    """An analysed recording: what one recorder saw. Times are those of `trace`."""

    trace: Trace
    frequency_hz: float
    """As measured."""
    rotation: Rotation = "ABC"
    inception_s: float | None = None
    """When the disturbance began, fault or not. None if the record shows none."""
    is_fault: bool = False
    stages: tuple[Stage, ...] = ()
    """From inception to the first opening of a pole. Empty with no fault, or no full cycle to judge it by."""
    end_s: float | None = None
    """When a pole opened at this station or the fault went away. The stages end sooner if a remote pole led."""
    reclosure: tuple[Stage, ...] = ()
    """The same for a reclosure onto the fault."""
    flags: tuple[str, ...] = ()
    disturbance: str | None = None
    """With no fault, what it was instead: one of `DISTURBANCES`."""
    other_inceptions_s: tuple[float, ...] = ()
    """Instants near `inception_s` at which something else began, which may have been the fault."""
    poles: tuple[PoleCurrents, ...] = ()
    """Of each bay with phase currents. They cover the whole record, also where the trace has been cropped."""

    @property
    def fault_type(self) -> str | None:
        """The types in turn, as in `AG>ABG`."""
        names = [stage.fault_type for stage in self.stages]
        return ">".join(name for name, last in zip(names, [None, *names], strict=False) if name != last) or None

    @property
    def preexisting_fault(self) -> bool:
        """Whether the fault has no healthy cycle just before it: it was there from the first, or grew slowly."""
        return has_code(self.flags, "preexisting-fault")

    @property
    def is_healthy(self) -> bool:
        """Whether it shows a healthy system, which takes more than showing no fault."""
        unclear = has_code(self.flags, "no-waveforms", "fault-unclear")
        return not (self.is_fault or unclear) and self.trace.duration_s > 0

    @property
    def inception_ns(self) -> int | None:
        """UTC by the recorder's own clock; the first sample's time if there is no disturbance."""
        start_ns = self.trace.start_ns
        return None if start_ns is None else start_ns + round((self.inception_s or 0.0) * 1e9)


@dataclass(frozen=True, eq=False)
class Event:
    """One disturbance, as all its recorders saw it."""

    event_id: str
    time_ns: int | None
    """Inception in UTC, by the best clock."""
    observations: tuple[Observation, ...]
    tripped_lines: tuple[str, ...] = ()
    """What the outage log gives for this time."""
    flags: tuple[str, ...] = ()
    estimates: tuple[Estimate, ...] = ()
    """Not filled in: the estimates are the verdict's `attempts`."""
    shots: tuple[tuple[str, ...], ...] = ()
    """The traces' paths by inception: the fault's own, then each reclosure or further trigger. Empty if not known."""
