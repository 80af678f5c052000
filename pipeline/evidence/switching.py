"""The sequence of events: what the currents and every status channel show, for all ends on one time axis."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from ...records import Observation, StatusChannel
from ...records.evidence import Band, Chart, Curve, Moment, Panel
from ..analysis.detection import LEAST_DEAD_TIME_S
from ..analysis.recorders import plain
from ..analysis.status import Role, role_of
from ..dsp.fault_type import PHASES
from .locus import zone_entries
from .page_data import PageData
from .waveforms import X_LABEL

MOST_LETTERS = 32
MOST_TOGGLES = 200
MOST_LISTED = 12
"""Changes of one channel in the table. One that has more chatters."""
LEAST_OPENING_S = 0.015
"""No relay and breaker open sooner, so a contact that moves by then is that of a breaker closing onto the fault."""
ROW_HEIGHT = 0.13


def sequence_of_events(page: PageData) -> tuple[Moment, ...]:
    """In order of time. What several channels or records of one station show alike is a main moment once."""
    moments = [*_interruptions(page), *zone_entries(page)]
    moments += [one for record in _records(page) for one in _moments(record, page)]
    listed: list[Moment] = []
    last_s: dict[tuple[str, str], float] = {}
    for one in sorted(moments, key=lambda one: one.after_s):
        if one.main and one.after_s - last_s.get((one.bus, one.what), -np.inf) > LEAST_DEAD_TIME_S:
            last_s[one.bus, one.what] = one.after_s
            listed.append(one)
        elif one.source.startswith("channel"):
            listed.append(replace(one, main=False))
    return tuple(listed)


def status_chart(page: PageData) -> Iterator[Chart]:
    shown = {record: rows for record in _records(page) if (rows := [*_conduction(record, page), *_moving(record)])}
    if not shown:
        return
    drawn = ((record, one) for record, rows in shown.items() for one in rows)
    times_s = [t - page.inception_s(record) for record, one in drawn for t in one.toggles_s[:MOST_TOGGLES]]
    first_s, last_s = min(0.0, *times_s), max(1e-3, *times_s)
    span_ms = 1e3 * (first_s - 0.08 * (last_s - first_s)), 1e3 * (last_s + 0.08 * (last_s - first_s))
    panels = tuple(_panel(one, rows, page.inception_s(one)) for one, rows in shown.items())
    caption = (
        "When each pole carries current, and every status channel that changes: pickups, trips and breakers first. "
        "A raised line is a 1, and each ends with its record."
    )
    yield Chart("status", "Poles and status channels", caption, X_LABEL, panels, span_ms)


def _records(page: PageData) -> list[Observation]:
    """Those from the faulted line's stations come first."""
    buses = {view.bus for fast in (False, True) for view in page.ends(fast)}
    return sorted(page.event.observations, key=lambda one: (one.trace.bus not in buses, -page.inception_s(one) > 0))


def _interruptions(page: PageData) -> Iterator[Moment]:
    for one in page.verdict.operations:
        source = f"the currents of {one.line}"
        for pole, ms in zip(PHASES, one.interruptions_ms, strict=True):
            if ms is not None:
                yield Moment(ms / 1e3, one.bus, f"Pole {pole} interrupts", source)
        if one.dead_time_ms is not None:
            closed_ms = max(ms or 0.0 for ms in one.interruptions_ms) + one.dead_time_ms
            yield Moment(closed_ms / 1e3, one.bus, "Current flows again", source)


def _moments(observation: Observation, page: PageData) -> Iterator[Moment]:
    inception_s, bus = page.inception_s(observation), observation.trace.bus
    if any(view.bus == bus for view in page.ends()):
        for time_s, what in _from_waveforms(observation, page):
            yield Moment(time_s - inception_s, bus, what, "the waveforms")
    named = _named_roles(observation, page)
    for channel in _moving(observation):
        role = named.get(plain(channel.name)) or role_of(channel.name)
        meanings = dict(_meanings(channel, role, observation.is_fault, inception_s))
        for k, time_s in enumerate(channel.toggles_s[:MOST_LISTED]):
            what = meanings.get(time_s) or f"Goes to {(channel.initial + k + 1) % 2}"
            if k == MOST_LISTED - 1 and (more := len(channel.toggles_s) - MOST_LISTED):
                what += f", and changes {more} more times"
            yield Moment(time_s - inception_s, bus, what, f"channel {channel.name}", time_s in meanings)


def _named_roles(observation: Observation, page: PageData) -> dict[str, Role]:
    bays = [page.network.protection_of(observation.trace.recorder, bay.line) for bay in observation.trace.bays]
    return {plain(name): role for bay in bays for role in get_args(Role) for name in getattr(bay, role)}


def _from_waveforms(observation: Observation, page: PageData) -> Iterator[tuple[float, str]]:
    for earlier, stage in zip(observation.stages, observation.stages[1:], strict=False):
        if stage.fault_type != earlier.fault_type:
            yield stage.start_s, f"The fault becomes {stage.fault_type}"
    last_s = observation.trace.duration_s - 1 / observation.frequency_hz
    opened = any(one.poles for one in page.verdict.operations)
    if observation.end_s is not None and observation.end_s < last_s and not opened:
        yield observation.end_s, "A pole opens, or the fault ends"
    for stage in page.reclosure(observation)[:1]:
        yield stage.start_s, "Reclosure onto the fault"


def _meanings(
    channel: StatusChannel, role: Role | None, is_fault: bool, inception_s: float
) -> Iterator[tuple[float, str]]:
    """A breaker's contact may be wired either way round, so its meaning follows from the order of its moves."""
    toggles_s = channel.toggles_s[:MOST_LISTED]
    if role == "breaker":
        moves_s = [t for t, last in zip(toggles_s, (-np.inf, *toggles_s), strict=False) if t - last > LEAST_OPENING_S]
        clearing_s = [time_s for time_s in moves_s if is_fault and time_s > inception_s + LEAST_OPENING_S]
        yield from ((time_s, "Breaker moves") for time_s in moves_s if time_s not in clearing_s)
        turns = enumerate(clearing_s, start=inception_s < 0)  # a later record begins with the breaker open
        yield from ((time_s, "Breaker recloses" if k % 2 else "Breaker opens") for k, time_s in turns)
    elif role:
        what = "Pickup" if role == "pickup" else f"{role.capitalize()} signal"
        yield from ((time_s, what) for time_s in toggles_s[int(channel.initial) :: 2])


def _moving(observation: Observation) -> list[StatusChannel]:
    """Those with a role first, by when they move. Of several that move at once, the plainest name comes first."""
    moving = (channel for channel in observation.trace.status if channel.toggles_s)
    return sorted(
        moving, key=lambda one: (not role_of(one.name), one.toggles_s[0], "TRIP" not in one.name.upper(), len(one.name))
    )


def _conduction(observation: Observation, page: PageData) -> Iterator[StatusChannel]:
    """The poles of each breaker that opened, as if they were status channels."""
    opened = {one.line for one in page.verdict.operations if one.poles and one.bus == observation.trace.bus}
    for bay in (bay for bay in observation.poles if bay.line in opened):
        for pole, own in zip(PHASES, bay.phases, strict=True):
            moves_s = [time_s for one in own for time_s in (one.start_s, one.end_s)[: 1 + one.stops]]
            at_first = bool(own) and own[0].start_s <= 0
            name = f"Current {pole}" + f", {bay.line}" * (len(opened) > 1)
            yield StatusChannel(name, at_first, tuple(moves_s[at_first:]))


def _panel(observation: Observation, channels: list[StatusChannel], inception_s: float) -> Panel:
    curves = []
    recorded_s = max([observation.trace.duration_s, *(bay.duration_s for bay in observation.poles)])
    for row, channel in enumerate(reversed(channels)):
        toggles_s = channel.toggles_s[:MOST_TOGGLES]
        states = (channel.initial + np.arange(len(toggles_s) + 1)) % 2
        last_s = max((recorded_s, *toggles_s)) if toggles_s == channel.toggles_s else toggles_s[-1]
        x = 1e3 * (np.r_[min((0.0, *toggles_s)), toggles_s, last_s] - inception_s)
        curves.append(Curve(channel.name[:MOST_LETTERS], x, row + 0.6 * np.r_[states, states[-1]], "steps"))
    edges_ms = ((1e3 * (s.start_s - inception_s), 1e3 * (s.end_s - inception_s)) for s in observation.stages)
    bands = tuple(Band("", *edges, "fault") for edges in edges_ms)
    title, height = f"{observation.trace.bus}: {observation.trace.path}", ROW_HEIGHT * (len(curves) + 0.3)
    return Panel(title, "", tuple(curves), bands, y_range=(-0.3, len(curves)), height=height)
