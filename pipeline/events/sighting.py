"""What grouping needs to know of one record, small enough to keep for every record ever seen."""

from dataclasses import dataclass

from ...records.event import Observation
from ...records.network import Network


@dataclass(frozen=True)
class Sighting:
    """Plain values only, so that `Sighting(**json.loads(json.dumps(asdict(sighting))))` serves as well."""

    key: str
    recorder: str
    bus: str
    gps: bool
    time_ns: int | None


def sight(observation: Observation, network: Network) -> Sighting:
    trace = observation.trace
    return Sighting(trace.path, trace.recorder, trace.bus, trace.gps, observation.inception_ns)
