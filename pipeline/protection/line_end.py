"""All that an event's records show of one line end, on one time axis that begins at the inception."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from ...records import Conduction, Event, Network, Observation, PoleCurrents, Protection, StatusChannel
from ..analysis.recorders import plain
from ..analysis.status import Role, role_of
from ..dsp.fronts import FAST_HZ

RESTRIKE_S = 0.1
"""A pole that conducts again sooner has restruck. No recloser is that quick."""
TOGETHER_CYCLES = 6.0
"""The poles of one trip, even a slow breaker's, open within this of each other."""
CLEARLY = 3.0
"""Times the floor: a current that is surely there."""


@dataclass(frozen=True)
class Opening:
    """Of one pole."""

    conduction: Conduction
    restrikes: tuple[Conduction, ...]
    later: tuple[Conduction, ...]

    @property
    def end_s(self) -> float:
        return (self.conduction, *self.restrikes)[-1].end_s


@dataclass(frozen=True, eq=False)
class LineEnd:
    line: str
    network: Network
    records: tuple[tuple[Observation, float], ...]
    """Of one recorder, the fault's own first: each with the inception in its own seconds."""

    @property
    def observation(self) -> Observation:
        return self.records[0][0]

    @property
    def bus(self) -> str:
        return self.observation.trace.bus

    @property
    def cycle_s(self) -> float:
        return 1 / self.observation.frequency_hz

    @property
    def protection(self) -> Protection:
        return self.network.protection_of(self.observation.trace.recorder, self.line)

    @cached_property
    def currents(self) -> PoleCurrents:
        return next(bay for bay in self.observation.poles if bay.line == self.line)

    @property
    def duration_s(self) -> float:
        """Of the fault's own record."""
        return self.currents.duration_s - self.records[0][1]

    @cached_property
    def phases(self) -> list[list[Conduction]]:
        """From the inception on. Where records overlap, the earlier one counts."""
        phases, seen_s = [[], [], []], 0.0
        for observation, at_s in self.records:
            for bay in (bay for bay in observation.poles if bay.line == self.line):
                for own, found in zip(phases, bay.phases, strict=True):
                    for one in (_shifted(one, at_s) for one in found if one.end_s - at_s > seen_s):
                        if own and not own[-1].stops and one.start_s < seen_s:
                            own[-1] = replace(own[-1], end_s=one.end_s, stops=one.stops, last_a=one.last_a)
                        else:
                            own.append(one)
                seen_s = max(seen_s, bay.duration_s - at_s)
        return phases

    @cached_property
    def all_openings(self) -> dict[int, Opening]:
        """By phase. With no load before it, a current that stops may only be a fault that went out."""
        was_loaded = self.currents.load_a > CLEARLY * self.currents.floor_a
        if not (was_loaded or self.signals("trip", sure=True) or self.signals("breaker", sure=True)):
            return {}
        found = {}
        for k, own in enumerate(self.phases):
            if own and own[0].stops and own[0].largest_a > CLEARLY * self.currents.floor_a:
                back = [one for one in own[1:] if one.start_s < own[0].end_s + RESTRIKE_S]
                strong = [one for one in own[1:] if one.largest_a > own[0].largest_a / 5]
                opening = Opening(own[0], tuple(one for one in back if one in strong), tuple(own[1 + len(back) :]))
                pulsing = any(one.start_s < opening.end_s + RESTRIKE_S for one in opening.later if one in strong)
                if all(map(self._is_brief, back)) and not pulsing:  # as inrush is, or a flow that turns round
                    found[k] = opening
        return found

    @cached_property
    def openings(self) -> dict[int, Opening]:
        """Those of the first trip."""
        first_s = min((one.conduction.end_s for one in self.all_openings.values()), default=0.0)
        within_s = first_s + TOGETHER_CYCLES * self.cycle_s
        return {k: one for k, one in self.all_openings.items() if one.conduction.end_s < within_s}

    def channels(self, role: Role, sure: bool = False) -> Iterator[tuple[StatusChannel, float]]:
        """Its status channels with this role, each with its record's inception. A station's recorder holds other bays'
        too, so unless `sure`, those that name no line count only if no other bay's breaker opened."""
        named = {plain(name) for name in getattr(self.protection, role)}
        for observation, at_s in self.records:
            trace = observation.trace
            if named:
                yield from ((one, at_s) for one in trace.status if plain(one.name) in named)
                continue
            alone = len(trace.bays) == 1 or not (sure or self._other_bay_opened(observation))
            for channel in (one for one in trace.status if role_of(one.name) == role):
                owner = self._owner(channel.name)
                if owner == self.line or (owner is None and alone):
                    yield channel, at_s

    def signals(self, role: Role, sure: bool = False) -> list[float]:
        """When one of them first left its state of rest, from just before the inception on."""
        times_s = (t - at_s for one, at_s in self.channels(role, sure) for t in one.toggles_s[::2])
        return sorted(time_s for time_s in times_s if time_s > -self.cycle_s / 2)

    def _is_brief(self, one: Conduction) -> bool:
        return one.stops and one.end_s - one.start_s < TOGETHER_CYCLES * self.cycle_s

    def _owner(self, name: str) -> str | None:
        """The line at this bus whose id, or whose far bus, a channel's name holds."""
        lines, name = self.network.lines_at(self.bus), plain(name)
        by_id = [line.id for line in lines if len(line.id) > 2 and plain(line.id) in name]
        by_bus = [line.id for line in lines if len(far := plain(line.far_bus(self.bus))) > 2 and far in name]
        return max(by_id, key=len, default=by_bus[0] if len(by_bus) == 1 else None)

    def _other_bay_opened(self, observation: Observation) -> bool:
        opened = {bay.line for bay in observation.poles if any(one.stops for phase in bay.phases for one in phase)}
        return opened != {self.line}


def _shifted(one: Conduction, by_s: float) -> Conduction:
    return replace(one, start_s=one.start_s - by_s, end_s=one.end_s - by_s, heavy_until_s=one.heavy_until_s - by_s)


def line_ends(event: Event, network: Network) -> list[LineEnd]:
    """Of several recorders at one end, the one with a trip signal serves, and then the one that recorded longest."""
    by_recorder: dict[tuple[str, str, str], list[Observation]] = defaultdict(list)
    for one in event.observations:
        for bay in (bay for bay in one.poles if network.find_line(bay.line)):
            by_recorder[bay.line, one.trace.bus, one.trace.recorder].append(one)
    ends = [LineEnd(line, network, _timed(own)) for (line, _, _), own in by_recorder.items()]
    ends.sort(key=lambda end: (end.observation.inception_s is not None, bool(end.signals("trip")), end.duration_s))
    return sorted({(end.line, end.bus): end for end in ends}.values(), key=lambda end: (end.line, end.bus))


def _timed(observations: list[Observation]) -> tuple[tuple[Observation, float], ...]:
    """One recorder's clock ties its later records to its first."""
    first, *later = sorted(observations, key=lambda one: (one.trace.rate_hz >= FAST_HZ, one.trace.start_ns or 0))
    at_ns, dated = first.inception_ns, (one for one in later if one.trace.rate_hz < FAST_HZ)
    times = ((one, (at_ns - one.trace.start_ns) / 1e9) for one in dated if at_ns and one.trace.start_ns)
    return (first, first.inception_s or 0.0), *times
