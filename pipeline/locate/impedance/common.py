"""Where the impedance locators' fits start, and what those that work from one terminal share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....records import Estimate, Line, SeriesCapacitor
from ...estimation.equations import Equation
from ...estimation.least_squares import CLEAR, Fit, solve
from ...estimation.measurements import build_model
from ...estimation.sources import SourceImpedance
from ...grid.circuit import fault_paths
from ...grid.line import line_model
from ...measure.terminal import TerminalPhasors
from ...measure.zone import Parallel, ZonePhasors

VARISTOR_STARTS = 0.9, 0.2
NEAR_REMOTE = 0.03
"""Two circuits' currents differ by the share 1 - m of the fault current. CT errors swamp less than this."""


def start_km(line: Line, earlier: Sequence[Estimate], closed_form_km: float = np.nan) -> float:
    """Where an earlier locator put the fault, or else a closed form that lies on the line, or else the middle."""
    found = [one.distance_km for one in earlier if one.line == line.id and one.distance_km is not None]
    return next(km for km in (*found, closed_form_km, line.length_km / 2) if 0 <= km <= line.length_km)


def takagi_km(zone: ZonePhasors, line: Line, circuits: Sequence[TerminalPhasors], polarising: np.ndarray) -> float:
    """m = Im(I_P* · V_S) / Im(I_P* · Z_L I_S), for a current I_P in phase with the fault's, on the lumped line.

    `circuits` are the faulted one's local terminal and, if there is one, the parallel circuit's. The result counts
    from the line's `from` bus.
    """
    bus, ids = circuits[0].bus, tuple(circuit.bay.line or "" for circuit in circuits)
    z_l = line_model(zone.network, ids, zone.timeline.nominal_hz).mean_per_km[0][:3] * line.length_km
    volts, i_p = zone.voltages[bus].volts, fault_paths(zone.fault_type, 3)[1] @ polarising
    assert volts is not None
    i_s = np.concatenate([circuit.phase_currents.values[1] for circuit in circuits])
    m = np.vdot(i_p, volts.values[1]).imag / (np.vdot(i_p, z_l @ i_s).imag or np.nan)
    return float(m if bus == line.from_bus else 1 - m) * line.length_km


def loop_holds(fit: Fit, local_bus: str) -> bool:
    """At the remote bus the loop of two circuits says nothing of the fault, so a fit that ends there shows nothing."""
    return fit.converged and 1 - fit.km_from(local_bus) / fit.model.line.length_km > NEAR_REMOTE


def fit_line(
    zone: ZonePhasors,
    line: Line,
    equations: Sequence[Equation],
    start_km: float,
    parallel: Parallel,
    sources: Mapping[str, SourceImpedance] | None = None,
    gross_errors: bool = True,
    transient: Callable[[], ZonePhasors | None] | None = None,
) -> Fit:
    """The best fit of all the stretches between the line's taps and capacitors, with those that fit about as well.

    A steady fault beyond a capacitor can look just like one before it. Their first cycles differ, as only one side's
    current has an offset, so `transient` gives the zone over those.
    """
    lumps = line_model(zone.network, (line.id,), zone.timeline.nominal_hz).lumps

    def fit_within(zone: ZonePhasors, low_km: float, high_km: float, varistor: float) -> Fit:
        model = build_model(zone, line, parallel, sources, (low_km + high_km) / 2)
        model.varistor_start = varistor
        fit = solve(model, equations, min(max(start_km, low_km), high_km), gross_errors)
        return replace(fit, stretch_km=(low_km, high_km))

    # A varistor that conducts heavily and one that hardly does can both fit, at different distances.
    starts = VARISTOR_STARTS[: 1 + any(isinstance(lump.part, SeriesCapacitor) for lump in lumps)]
    edges_km = dict.fromkeys([0.0, *(lump.km for lump in lumps), line.length_km])
    stretches = [(*stretch, start) for stretch in pairwise(edges_km) for start in starts]
    fits = [fit_within(zone, *stretch) for stretch in stretches]
    if len(fits) == 1:
        return fits[0]
    costs = np.nan_to_num([fit.cost for fit in fits], nan=np.inf)
    likely_km = [fit.km for fit, cost in zip(fits, costs, strict=True) if not cost > costs.min() + CLEAR]
    ambiguous = np.ptp(likely_km) > fits[costs.argmin()].sigma_km and fits[0].model.varistors
    if ambiguous and (early := transient and transient()):
        costs += np.nan_to_num([fit_within(early, *stretch).cost for stretch in stretches], nan=np.inf)
    best, *others = (costs + [0.0 if fit.converged else CLEAR for fit in fits]).argsort()
    return replace(fits[best], rivals=tuple(fits[k] for k in others if costs[k] < costs[best] + CLEAR))
