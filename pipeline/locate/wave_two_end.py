"""Travelling waves at both ends on a common clock: the difference of the first arrivals."""

from dataclasses import dataclass, replace

import numpy as np

from ...records import Estimate, Event, Line, Network, Refusal
from ..dsp.echoes import FIRST_WAVE_S
from ..dsp.fronts import CLEAN_CONTRAST, first_front
from .wave_echoes import LENGTH_SIGMA, RIVAL_ODDS, SURE_ODDS, Match, echo_marks, match_echoes
from .wave_ends import WaveEnd, came_by_another_line, earlier_place, surprise, wave_ends, wave_estimate

METHOD = "wave-two-end"
CLOCK_SIGMA_S = 0.7e-6
"""Between two stations: the GPS receivers, start times written to a microsecond, and unequal secondary cables."""
LEAD_IN_S = 3e-3
"""Of record before a weak wave, to learn its background from."""
ALIGNED = 0.75
"""The cosine above which two ends' first waves are on the same phases, so that their polarities can be compared."""
DISAGREES = 4.5
"""Log odds: three standard deviations outside an earlier estimate's interval."""


@dataclass(frozen=True)
class TravelTime:
    """A line's end-to-end travel time as one event measured it."""

    line: str
    travel_s: float
    sigma_s: float


@dataclass(frozen=True, eq=False)
class _Pair:
    """A line's `from` and `to` ends, and by how much the first wave came later at the `from` end."""

    ends: tuple[WaveEnd, WaveEnd]
    lag_s: float
    whole_seconds: int

    @property
    def sigma_s(self) -> float:
        return float(np.linalg.norm([CLOCK_SIGMA_S, *(end.arrival.sigma_s for end in self.ends)]))

    @property
    def slack_s(self) -> float:
        """One standard deviation of the lag of a wave that ran the whole line."""
        path = self.ends[0].path
        return float(np.linalg.norm([self.sigma_s, path.travel_sigma_s, LENGTH_SIGMA * path.travel_s]))

    @property
    def polarity(self) -> float:
        """1 if the wave's current flowed into the line at both ends, -1 if through it, 0 if that is not clear."""
        if any(end.feed.currents is None for end in self.ends):
            return 0.0
        # The front itself may be hidden by ringing, and what follows it turned round by a close fault's echoes.
        views = [end.swing for end in self.ends], [end.swing_at(end.arrival.scale_s) for end in self.ends]
        cosines = np.array([a @ b / (np.linalg.norm(a) * np.linalg.norm(b)) for a, b in views])
        return float(np.sign(np.sign(cosines[abs(cosines) > ALIGNED]).sum()))


def locate_wave_two_end(event: Event, network: Network) -> Estimate | Refusal | None:
    """The fault lies (T + t_from - t_to) / 2 of travel time from the `from` bus, T being the whole line's."""
    lines = wave_ends(event, network)
    answers = []
    for line, ends in lines.items():
        if not _on_gps(ends):
            continue
        pair = _paired(*ends)
        if pair is None:
            answers.append(Refusal(METHOD, "No wave stands out of the noise at one end or both.", line.id))
        elif other := next(filter(None, (came_by_another_line(end, lines) for end in pair.ends)), None):
            answers.append(Refusal(METHOD, f"The wave came in by {other.id}, not from this line.", line.id, (line.id,)))
        else:
            answers.append(_locate(pair, event, network))
    placed = [answer for answer in answers if isinstance(answer, Estimate)]
    if placed:
        return _likeliest(placed, event, network)
    healthy = tuple(line for answer in answers for line in answer.healthy_lines)
    return replace(min(answers, key=lambda a: len(a.healthy_lines)), healthy_lines=healthy) if answers else None


def measured_travel_times(event: Event, network: Network) -> list[TravelTime]:
    """The travel time of each line with fast records of both ends that show it.

    For a fault on the line it comes from the echoes, and for one beyond an end from the first arrivals.
    """
    found = []
    for line, ends in wave_ends(event, network).items():
        pair = _paired(*ends) if _on_gps(ends) else None
        if pair is not None and abs(abs(pair.lag_s) - ends[0].path.travel_s) < 3 * pair.slack_s and pair.polarity < 0:
            found.append(TravelTime(line.id, abs(pair.lag_s), pair.sigma_s))
        elif len(ends) == 2 and all(end.front for end in ends):
            best = next(iter(match_echoes(ends, network)), None)
            if best is not None and best.travel_s is not None and best.odds >= SURE_ODDS:
                found.append(TravelTime(line.id, best.travel_s, max(end.echoes.width_s for end in ends)))
    return found


def _on_gps(ends: list[WaveEnd]) -> bool:
    return len(ends) == 2 and all(end.seen.trace.gps and end.seen.trace.start_ns is not None for end in ends)


def _paired(first: WaveEnd, second: WaveEnd) -> _Pair | None:
    """Both first waves. If they cannot be the same wave, the fainter record is searched again near the other's.

    Only fractions of a second are compared, as a GPS clock may be set to another zone or miss leap seconds.
    """
    apart_ns = (first.seen.trace.start_ns or 0) - (second.seen.trace.start_ns or 0)
    travel_s = first.path.travel_s

    def pair(first: WaveEnd, second: WaveEnd) -> _Pair | None:
        if first.front is None or second.front is None:
            return None
        lag_s = (apart_ns % 10**9) / 1e9 + first.front.time_s - second.front.time_s
        return _Pair((first, second), lag_s - round(lag_s), apart_ns // 10**9 + round(lag_s))

    def searched(end: WaveEnd, guide: WaveEnd, offset_ns: int) -> WaveEnd:
        due_s = guide.arrival.time_s + (offset_ns % 10**9) / 1e9
        due_s -= round(due_s - (end.seen.inception_s or end.samples.shape[1] / end.rate_hz / 2))
        within_s = due_s - travel_s - LEAD_IN_S, due_s + 1.1 * travel_s + LEAD_IN_S / 10
        return replace(end, front=first_front(end.samples, end.rate_hz, within_s))

    def fits(pair: _Pair | None) -> bool:
        return pair is not None and abs(pair.lag_s) < travel_s + 3 * pair.slack_s

    found = pair(first, second)
    if fits(found) or not (first.front or second.front):
        return found
    if second.front is None or (first.front is not None and first.front.contrast > second.front.contrast):
        again = pair(first, searched(second, first, apart_ns))
    else:
        again = pair(searched(first, second, -apart_ns), second)
    return again if fits(again) else found


def _locate(pair: _Pair, event: Event, network: Network) -> Estimate | Refusal:
    first, second = pair.ends
    line, path = first.line, first.path
    earlier = earlier_place(event, line)
    lag = f"The first wave reached {first.bus} {abs(pair.lag_s) * 1e6:.1f} µs "
    lag += f"{'after' if pair.lag_s > 0 else 'before'} {second.bus}"
    spare_s = path.travel_s - abs(pair.lag_s)
    if spare_s < -3 * pair.slack_s:
        reason = f"{lag}, but the line takes {path.travel_s * 1e6:.1f} µs: the clocks are not common, or it is longer."
        return Refusal(METHOD, reason, line.id)

    share = (1 + pair.lag_s / path.travel_s) / 2
    matches = match_echoes(pair.ends, network)
    echo = _confirming(pair, matches)
    doubted = surprise(earlier, line, path.km_at(share)) > DISAGREES
    backed = earlier is not None and not doubted
    flags, rivals = [], ()
    if spare_s < 3 * pair.slack_s:
        near = second.bus if pair.lag_s > 0 else first.bus
        if pair.polarity < 0 and not backed:
            reason = f"{lag}, the line's whole travel time, and passed through it: it came from {near} or beyond."
            return Refusal(METHOD, reason, line.id, () if earlier else (line.id,))
        if pair.polarity == 0 and not backed:
            return Refusal(METHOD, f"{lag}, the line's whole travel time: it began at {near} or beyond.", line.id)
        flags.append(f"the fault is so near {near} that the arrivals alone do not show it to be on the line")
        echo = None
    elif echo is None:
        # Unconfirmed by echoes, the arrivals are only as good as the clocks.
        contrary = [m for m in matches if m.odds >= max(SURE_ODDS, matches[0].odds - RIVAL_ODDS)]
        if contrary and not backed and spare_s > FIRST_WAVE_S:
            reason = f"{lag}, but the echoes give {path.km_at(contrary[0].share):.1f} km: the clocks are not common."
            return Refusal(METHOD, reason, line.id)
        if doubted and earlier is not None:
            flags.append(f"the arrivals disagree with the {earlier.method} estimate, so a clock may be off")
            rivals = (path.share_at(earlier.distance_km or 0.0),)
        elif not backed:
            flags.append("neither an echo nor another record confirms that the two clocks agree")

    if pair.whole_seconds:
        flags.append(f"the two GPS clocks differ by {abs(pair.whole_seconds)} whole seconds, which were ignored")
    if min(end.arrival.contrast for end in pair.ends) < CLEAN_CONTRAST:
        flags.append("the first wave is barely above the noise")
    travel_s, travel_sigma_s = _travel_time(pair, echo)
    sigmas = {
        "arrival times": float(np.hypot(first.arrival.sigma_s, second.arrival.sigma_s)) / (2 * travel_s),
        "clocks": CLOCK_SIGMA_S / (2 * travel_s),
        "wave speed": abs(share - 0.5) * travel_sigma_s / travel_s,
    }
    reason = f"{lag}, on a line of {travel_s * 1e6:.1f} µs{'; the echoes agree' if echo else ''}."
    share, marks = (1 + pair.lag_s / travel_s) / 2, echo_marks(pair.ends, echo)
    return wave_estimate(METHOD, reason, first, share, sigmas, rivals=rivals, flags=tuple(flags), marks=marks)


def _confirming(pair: _Pair, matches: list[Match]) -> Match | None:
    """The likeliest echoes that fit the arrivals, unless others are far clearer."""
    path = pair.ends[0].path
    timing_s = np.hypot(pair.sigma_s, max(end.echoes.width_s for end in pair.ends))
    for match in matches:
        if match.odds < min(SURE_ODDS, matches[0].odds / 2):
            break
        miss_s = (2 * match.share - 1) * (match.travel_s or path.travel_s) - pair.lag_s
        if abs(miss_s) < 3 * (timing_s if match.travel_s else np.hypot(timing_s, pair.slack_s)):
            return match
    return None


def _travel_time(pair: _Pair, echo: Match | None) -> tuple[float, float]:
    """The network's travel time, unless the echoes show it to be wrong; and its standard deviation.

    The buses delay or advance an echo by a microsecond or two, so a stated time within that is the better one.
    """
    path = pair.ends[0].path
    if echo is None or echo.odds < SURE_ODDS:
        return path.travel_s, float(np.hypot(path.travel_sigma_s, LENGTH_SIGMA * path.travel_s))
    trips = zip(echo.trips_s, (-pair.lag_s, pair.lag_s), strict=True)
    measured_s = float(np.mean([trip_s + lag_s for trip_s, lag_s in trips if trip_s is not None]))
    sigma_s = float(np.hypot(pair.sigma_s, max(end.echoes.width_s for end in pair.ends)))
    return (path.travel_s if abs(measured_s - path.travel_s) < sigma_s else measured_s), sigma_s


def _likeliest(placed: list[Estimate], event: Event, network: Network) -> Estimate | Refusal:
    """A fault on a parallel line reaches both ends of this one as its own would, so other evidence must choose."""
    named = {found.line for found in event.estimates if found.line} or set(event.tripped_lines)
    left = [found for found in placed if found.line in named] if named else placed
    twins = {found.line: _parallel(network.line(found.line or ""), network) for found in placed}
    if not left and not any(named & set(others) for others in twins.values()):
        left = placed
    if len(left) != 1:
        lines = " or ".join(sorted(named if not left else (str(found.line) for found in left)))
        return Refusal(METHOD, f"The arrivals fit more than one line: the fault may be on {lines}.")
    found = left[0]
    if not named and (others := twins[found.line]):
        return replace(found, flags=(*found.flags, f"a fault on {' or '.join(others)} would give the same arrivals"))
    return found


def _parallel(line: Line, network: Network) -> list[str]:
    return [o.id for o in network.lines_at(line.from_bus) if o.id != line.id and set(o.buses) == set(line.buses)]
