"""What passes between the stages: frozen dataclasses that import nothing else of faultloc. `__all__` is public."""

from .calibration import Calibration, Infeed, RemainingError, Scatter
from .constants import Conductor, Constants, Geometry, Matrix, MatrixConstants, SequenceConstants
from .errors import InputError
from .estimate import Estimate, Mark, MarkKind, Refusal, Status, Verdict
from .event import DISTURBANCES, BayWaveforms, Event, Observation, OtherChannel, Stage, Trace
from .flags import Code, Flag, about, as_flag, has_code
from .network import (
    Bay,
    Bus,
    ChannelRef,
    Correction,
    Coupling,
    DistanceZone,
    Inverter,
    Line,
    Load,
    Network,
    Protection,
    Reactor,
    Recorder,
    Section,
    SeriesCapacitor,
    Source,
    Tap,
    Tower,
    Transformer,
    Trip,
)
from .operations import Conduction, Operation, PoleCurrents
from .recording import Channel, ChannelSet, Quantity, Recording, Rotation, StatusChannel, Triple

__all__ = ["Channel", "Estimate", "Event", "InputError", "Line", "Network", "Observation", "Recording", "Refusal"]
__all__ += ["Operation", "Stage", "Verdict"]
