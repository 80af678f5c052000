"""One fault from a few records, with no result folder: what `faultloc locate` and a notebook share."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...records import Event, Flag, InputError, Network, Recording, Trace, Verdict
from ...records.evidence import Chart
from ...records.results import EventResult
from ..analysis.binding import bind
from ..analysis.observation import analyse
from ..analysis.recorders import UnknownRecorder, find_recorder, record_path
from ..events.grouping import Group, group
from ..events.summary import summarise_record
from ..locate.dispatch import locate
from ..run.identity import id_at

if TYPE_CHECKING:
    import pandas
    import plotly.graph_objects

ESTIMATE_COLUMNS = "method line bus distance_km distance_low_km distance_high_km fault_ohm reason"


@dataclass(frozen=True, eq=False, repr=False)
class Finding:
    """An event, the verdict on it, and the network that both speak of."""

    event: Event
    verdict: Verdict
    network: Network

    def __repr__(self) -> str:
        from ...reports.answer import answer
        from ...reports.miles import as_shown

        verdict, network = as_shown(self.verdict, self.network)
        found = answer(self.event, verdict, network)
        warnings = (f"Warning: {flag}" for flag in dict.fromkeys((*verdict.flags, *self.event.flags)))
        return "\n".join((f"{found.headline}.", found.instruction, *warnings))

    @property
    def estimates(self) -> "pandas.DataFrame":
        """One row for each locator tried. One that gave no place has only its reason."""
        import pandas

        columns = ESTIMATE_COLUMNS.split()
        rows = [[getattr(attempt, name, None) for name in columns] for attempt in self.verdict.attempts]
        return pandas.DataFrame(rows, columns=columns)

    @property
    def operations(self) -> "pandas.DataFrame":
        """One row for each line end that recorded currents, as in the table `operations`."""
        import pandas

        from ...reports.tables import SCHEMAS, operation_rows

        rows = operation_rows(EventResult(self.event.event_id, self.event.time_ns, self.verdict))
        return pandas.DataFrame(list(rows), columns=SCHEMAS["operations"].names).drop(columns="time")

    @property
    def plots(self) -> tuple[str, ...]:
        """The names that `plot` takes for this event."""
        return tuple(self._charts)

    def plot(self, name: str = "waveforms") -> "plotly.graph_objects.Figure":
        """One of the plots of the event's page."""
        from ...reports.figures import notebook_figure

        if name not in self._charts:
            raise InputError(f'this event has no plot "{name}"; it has {", ".join(self._charts) or "none"}')
        return notebook_figure(self._charts[name])

    def save_page(self, file: str | PathLike[str]) -> Path:
        """Write the event's page as one file that needs nothing beside it."""
        from ..run.pages import write_event_page

        return write_event_page(Path(file), self.event, self.verdict, self.network)

    @cached_property
    def _charts(self) -> dict[str, Chart]:
        from ..evidence.gather import gather_evidence

        return {chart.key: chart for chart in gather_evidence(self.event, self.verdict, self.network).charts}


def investigate(recordings: Sequence[Recording], network: Network) -> Finding:
    return investigate_traces([_bound(recording, network) for recording in recordings], network)


def investigate_traces(traces: Sequence[Trace], network: Network) -> Finding:
    """Take the traces as one event, with a warning if a run over an inbox would have parted them."""
    if not traces:
        raise InputError("no record was given; give one from each end of the line, or the one that there is")
    observations = tuple(analyse(trace) for trace in _named_apart(traces))
    groups = group([summarise_record(observation, network) for observation in observations], network)
    time_ns = max(groups, key=lambda one: (one.time_ns is not None, len(one.keys))).time_ns
    shots = tuple(sum(keys, ()) for keys in zip_longest(*(one.shots for one in groups), fillvalue=()))
    event_id = "undated" if time_ns is None else id_at(time_ns)
    event = Event(event_id, time_ns, observations, flags=_grouping_flags(groups), shots=shots)
    return Finding(event, locate(event, network), network.at(time_ns))


def _bound(recording: Recording, network: Network) -> Trace:
    """A recorder's `path` counts from an inbox, which may be any of the folders above the record."""
    parts = Path(recording.path).absolute().parts
    for depth in range(1, len(parts)):
        below = replace(recording, path="/".join(parts[-depth:]))
        with suppress(UnknownRecorder):
            if find_recorder(below, network).path is not None:
                return replace(bind(below, network), path=record_path(recording))
    return bind(recording, network)


def _named_apart(traces: Sequence[Trace]) -> list[Trace]:
    """Records that came as bytes all have the same name."""
    counts = Counter(trace.path for trace in traces)
    return [replace(one, path=f"{one.path} {k}") if counts[one.path] > 1 else one for k, one in enumerate(traces, 1)]


def _grouping_flags(groups: list[Group]) -> tuple[str, ...]:
    if len(groups) == 1:
        return groups[0].flags if len(groups[0].keys) > 1 else ()
    parts = " and ".join(f"({', '.join(one.keys)})" for one in groups)
    text = f"the clocks or the waveforms say that {parts} are separate events; if so, this result is wrong"
    return (Flag("grouping-uncertain", text),)
