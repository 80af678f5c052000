"""Finds the round-trip times whose combs a ringing current shows, and fits the faulted line's spectrum to each."""

from dataclasses import dataclass, replace

import numpy as np

from ..dsp.combs import Ringing, Ripple, comb_strength
from ..grid.ringing import STRAY_UF, Modes, Termination, fault_impedance, log_ringing

CANDIDATES = 12
REFINED = 4
"""Of the candidates, the likeliest are fitted in full."""
SHORTEST_TRIP = 4.0
"""In samples. A shorter round trip has less than one tooth in the usable band."""
STATED_ODDS = 0.9
"""A bus unlike the network's must fit this much better to be believed, though lines and units are switched out."""
UNSTATED = ((1e-3, 0.0), (2.5e-4, 0.0), (6e-5, 0.0), (5e-4, 2.0), (2e-4, 5.0))
"""Inductances and conductances to try: a weak, a usual and a strong source alone, and two buses with more lines."""
RESISTANCES = 0.03, 0.3, 1.5
"""Fault resistances to start from, in surge impedances."""


@dataclass(frozen=True)
class RungLine:
    """A line as its recorded end sees it. A bus is None where the network does not say what lies behind it."""

    travel_s: float
    travel_sigma: float
    modes: Modes
    near: Termination | None
    far: Termination | None


@dataclass(frozen=True)
class Comb:
    """A fault `share` of the travel time from the recorded end, and what else shapes its spectrum."""

    share: float
    near: Termination
    far: Termination
    resistance: float = RESISTANCES[0]
    stretch: float = 1.0
    """The line's travel time over the stated one."""
    earth_stretch: float = 1.0
    earth_rings: bool = False
    """Over real soil the earth mode dies out within one trip, unless that is short."""
    correlation: float = 0.0
    sigma: float = np.inf
    """Of `share`, from the misfit and the unknown buses."""
    speed_sigma: float = np.inf
    """Of `share`, from the wave speed, as far as the far end's comb has not measured it."""


def fit_combs(ringing: Ringing, search: Ripple, refine: Ripple, line: RungLine) -> list[Comb]:
    """The combs found in the ripple `search`, fitted to the ripple `refine`, best first."""
    tried = [_best_start(ringing, refine, line, comb) for comb in _candidates(ringing, search, line)]
    tried.sort(key=lambda comb: -belief(comb, line))
    as_stated = [comb for comb in tried[REFINED:] if comb.near == line.near][:1]
    fitted = [_refined(ringing, refine, line, comb) for comb in tried[:REFINED] + as_stated]
    return sorted(fitted, key=lambda comb: -belief(comb, line))


def belief(comb: Comb, line: RungLine) -> float:
    """The correlation, marked down for each bus that is not as the network says."""
    buses = (comb.near, line.near), (comb.far, line.far)
    return comb.correlation * STATED_ODDS ** sum(given is not None and bus != given for bus, given in buses)


def whole_line_strength(ringing: Ringing, ripple: Ripple, line: RungLine, comb: Comb) -> float:
    """How strongly what the fit leaves over rings with the whole line's round trip, as after a fault outside it."""
    model = ripple.like(_log_size(ringing, line, comb))
    left = replace(ripple, values=ripple.values - model * (model @ ripple.values) / (model @ model))
    strongest = 0.0
    for far in _choices(line.far, line):
        far_reflection = far.reflection(ringing.s)
        for reflection in (far_reflection * comb.near.reflection(ringing.s), -far_reflection):
            trips_s, strength = comb_strength(ringing, left, reflection)
            near = abs(trips_s / (2 * line.travel_s) - 1) < 3 * line.travel_sigma
            strongest = max(strongest, strength[near].max(initial=0.0))
    return float(strongest * np.linalg.norm(left.values) / np.linalg.norm(ripple.values))


def _choices(given: Termination | None, line: RungLine) -> list[Termination]:
    stray_s = given.capacitance_s if given else 1e-6 * STRAY_UF * line.modes.surge_ohm
    usual = [Termination(inductance_s, stray_s, conductance) for inductance_s, conductance in UNSTATED]
    return usual if given is None else [given, *usual]


def _candidates(ringing: Ringing, ripple: Ripple, line: RungLine) -> list[Comb]:
    """The strongest combs, each read as the fault's own (θ_bus + π) or as the far end's (θ_far)."""
    from scipy.signal import find_peaks

    found = []
    for far_side, given in enumerate((line.near, line.far)):
        for bus in _choices(given, line):
            trips_s, strength = comb_strength(ringing, ripple, (1 if far_side else -1) * bus.reflection(ringing.s))
            strength *= 1.0 if given is None or bus == given else STATED_ODDS
            peaks = find_peaks(strength[trips_s < 2 * line.travel_s], height=strength.max() / 4)[0]
            peaks = peaks[trips_s[peaks] * ringing.rate_hz >= SHORTEST_TRIP]
            found += [(strength[peak], trips_s[peak] / (2 * line.travel_s), far_side, bus) for peak in peaks]
    near, far = _choices(line.near, line)[0], _choices(line.far, line)[0]
    combs: list[Comb] = []
    apart = 0.5 / (ringing.rate_hz * line.travel_s)
    for _, share, far_side, bus in sorted(found, key=lambda peak: -peak[0]):
        comb = Comb(1 - share, near, bus) if far_side else Comb(share, bus, far)
        if len(combs) < CANDIDATES and all(abs(comb.share - other.share) > apart for other in combs):
            combs.append(comb)
    return combs


def _best_start(ringing: Ringing, ripple: Ripple, line: RungLine, comb: Comb) -> Comb:
    """The candidate with the likeliest of the rough choices: the fault's resistance, the earth mode, each bus."""

    def best(options: list[Comb]) -> Comb:
        models = ripple.like(np.array([_log_size(ringing, line, option) for option in options]))
        fits = models @ ripple.values / (np.linalg.norm(models, axis=1) * np.linalg.norm(ripple.values))
        scored = (replace(option, correlation=float(fit)) for option, fit in zip(options, fits, strict=True))
        return max(scored, key=lambda option: belief(option, line))

    earths = (False, True) if ringing.single_phase else (False,)
    comb = best([replace(comb, resistance=r, earth_rings=rings) for r in RESISTANCES for rings in earths])
    comb = best([replace(comb, far=bus) for bus in _choices(line.far, line)])
    return best([replace(comb, near=bus) for bus in _choices(line.near, line)])


def _log_size(ringing: Ringing, line: RungLine, comb: Comb) -> np.ndarray:
    s, modes = ringing.s, line.modes

    def trips(nepers: float, slowness: float, earth_surge: float | None) -> list[np.ndarray]:
        there_and_back = -2 * (nepers + s * (line.travel_s * slowness))
        sides = (comb.near, comb.share), (comb.far, 1 - comb.share)
        return [bus.reflection(s, earth_surge) * np.exp(there_and_back * part) for bus, part in sides]

    shunt = comb.resistance
    if comb.earth_rings:
        earth = trips(modes.earth_nepers, modes.earth_slowness * comb.earth_stretch, modes.earth_surge)
        shunt = shunt + modes.earth_surge * fault_impedance(*earth) / 2
    elif ringing.single_phase:
        shunt += modes.earth_surge / 4
    near, far = trips(modes.aerial_nepers, comb.stretch, None)
    return log_ringing(near, far, shunt)


def _refined(ringing: Ringing, ripple: Ripple, line: RungLine, start: Comb) -> Comb:
    """Least squares over the place and everything else that moves a tooth, each held by how well it is known."""
    from scipy.optimize import least_squares

    sample = 1 / (ringing.rate_hz * line.travel_s)

    def varied(bus: Termination, given: Termination | None, x: np.ndarray) -> Termination:
        spread = 0.25 if bus == given else 0.8
        return replace(
            bus,
            inductance_s=bus.inductance_s * np.exp(spread * x[0]),
            capacitance_s=bus.capacitance_s * np.exp(2 * spread * x[1]),
        )

    def comb_at(x: np.ndarray) -> Comb:
        return replace(
            start,
            share=float(np.clip(start.share + sample * x[0], 0, 1)),
            stretch=1 + line.travel_sigma * x[1],
            resistance=start.resistance * np.exp(1.5 * x[2]),
            earth_stretch=1 + 0.02 * x[3],
            near=varied(start.near, line.near, x[4:6]),
            far=varied(start.far, line.far, x[6:8]),
        )

    def misfit(x: np.ndarray) -> np.ndarray:
        model = ripple.like(_log_size(ringing, line, comb_at(x)))
        return ripple.values - model * max(model @ ripple.values, 0.0) / (model @ model)

    # A misfit is mostly echoes that the model lacks, so it is far from independent between frequencies.
    independent = min(float((ripple.weights**2).sum()) / 4, 50.0)
    total = float(np.linalg.norm(ripple.values))
    x, scale = np.zeros(8), total * np.sqrt((1 - start.correlation**2) / independent)
    fit = least_squares(lambda x: np.r_[misfit(x) / scale, x[1:], x[0] / 20], x, method="lm", max_nfev=120, ftol=1e-4)
    left = float(np.linalg.norm(misfit(fit.x)))
    data = fit.jac[:-8] * scale * np.sqrt(independent) / max(left, 0.1 * total)
    information = data.T @ data + fit.jac[-8:].T @ fit.jac[-8:]
    others = np.delete(np.delete(information, 1, 0), 1, 1)
    variance, at_known_speed = np.linalg.inv(information)[0, 0], np.linalg.inv(others)[0, 0]
    return replace(
        start,
        share=comb_at(fit.x).share,
        stretch=comb_at(fit.x).stretch,
        resistance=comb_at(fit.x).resistance,
        correlation=float(np.sqrt(max(1 - (left / total) ** 2, 0.0))),
        sigma=float(sample * np.sqrt(at_known_speed)),
        speed_sigma=float(sample * np.sqrt(max(variance - at_known_speed, 0.0))),
    )
