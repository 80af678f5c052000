"""One fault from a few records, with no result folder: what `faultloc locate` and a notebook share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..records import Event, InputError, Network, Recording, Verdict
from ..records.event import Trace
from .events.analysis import analyse
from .events.binding import UnknownRecorder, bind
from .locate.dispatch import locate


@dataclass(frozen=True, eq=False)
class Finding:
    """An event, the verdict on it, and the network that both speak of."""

    event: Event
    verdict: Verdict
    network: Network

    def save_page(self, file: str | Path) -> Path:
        """Write the event's page as one file that needs nothing beside it."""
        from .pages import write_event_page

        return write_event_page(Path(file), self.event, self.verdict, self.network)


def investigate(recordings: Sequence[Recording], network: Network) -> Finding:
    return investigate_traces([_bound(recording, network) for recording in recordings], network)


def investigate_traces(traces: Sequence[Trace], network: Network) -> Finding:
    """Take the traces as one event, whatever their clocks say."""
    if not traces:
        raise InputError("no record was given; give one from each end of the line, or the one that there is")
    observations = tuple(analyse(trace) for trace in traces)
    best = min(observations, key=lambda seen: (seen.inception_ns is None, not seen.trace.gps))
    event = Event("fault", best.inception_ns, observations)
    return Finding(event, locate(event, network), network)


def _bound(recording: Recording, network: Network) -> Trace:
    """A recorder's `path` counts from an inbox, which may be any of the folders above the record."""
    parts = Path(recording.path).absolute().parts
    for depth in range(1, len(parts)):
        try:
            return bind(replace(recording, path="/".join(parts[-depth:])), network)
        except UnknownRecorder:
            continue
    return bind(recording, network)
