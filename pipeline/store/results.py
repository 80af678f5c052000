"""Reads a results folder back, with no need of the inbox or the network file."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path

from ...records import Event, InputError, Network, Verdict
from ...records.results import EventResult
from ...records.stored import StoredEvent
from ..analysis.recorders import on_network
from . import codec
from .database import STORE, Store
from .folder import storage_errors


class Results:
    """Iterates over `(event, verdict)` in order of time, loading one event's waveforms at a time.

    Use it in a `with` block, or close it. It takes no lock, so each process may open its own, even during a run.
    """

    def __init__(self, out: Path) -> None:
        self.out = out
        if not (out / STORE).is_file():
            raise InputError(f"{out}: there are no results here; give the folder that `faultloc run --out` wrote")
        with storage_errors(out):
            self._store = Store(out)

    def __enter__(self) -> "Results":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[tuple[Event, Verdict]]:
        return (self.load(result.event_id) for result in self.summaries())

    def close(self) -> None:
        self._store.close()

    @cached_property
    def network(self) -> Network:
        """As it was when the events were last grouped."""
        from ...ingest.network import parse_network

        text = self._store.note("network")
        return Network() if text is None else parse_network(text, f"the network file stored in {self.out}")

    def revisions(self) -> dict[str, str]:
        """For each event's id, a digest that changes whenever its records, its verdict or the towers do."""
        networks = [self.network, *(network for _, network in self.network.periods)]
        towers = codec.digest([line.towers for network in networks for line in network.lines])
        return {event_id: codec.digest(revision, towers) for event_id, revision in self._store.revisions()}

    def summaries(self) -> Iterator[EventResult]:
        """The events without their waveforms."""
        return event_results(self._store, self._store.cases())

    def load(self, event_id: str) -> tuple[Event, Verdict]:
        case = self._store.case(event_id)
        verdict = case and self._store.verdict(case)
        if case is None or verdict is None:
            raise InputError(f'{self.out}: there is no event "{event_id}"; the events table lists the ids')
        return assemble(case, self._store.observations(case.keys), self.network), verdict


def open_results(out: str | PathLike[str]) -> Results:
    """The events that `faultloc run` left in the folder `out`."""
    return Results(Path(out))


def event_results(store: Store, cases: Iterable[StoredEvent]) -> Iterator[EventResult]:
    """Those of the cases that have their verdict, which is all unless a run was cut short."""
    for case in cases:
        if verdict := store.verdict(case):
            flags = tuple(dict.fromkeys((*case.flags, *verdict.flags)))
            yield EventResult(case.event_id, case.time_ns, verdict, case.paths, flags)


def assemble(case: StoredEvent, observations: Mapping[str, bytes], network: Network) -> Event:
    unpacked = tuple(on_network(codec.unpack(packed), network.at(case.time_ns)) for packed in observations.values())
    return Event(case.event_id, case.time_ns, unpacked, case.tripped_lines, case.flags, shots=case.shots)
