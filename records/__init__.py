"""What passes between the stages: frozen dataclasses that import nothing else of faultloc."""

from .errors import InputError
from .estimate import Estimate, Refusal, Verdict
from .event import Event, Observation, Stage
from .network import Line, Network
from .recording import Channel, Recording

__all__ = [
    "Channel",
    "Estimate",
    "Event",
    "InputError",
    "Line",
    "Network",
    "Observation",
    "Recording",
    "Refusal",
    "Stage",
    "Verdict",
]
