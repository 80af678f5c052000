"""Lines with three or more terminals (Al-Dabbagh 1994, chapter 7)."""

import numpy as np

from ...records import Estimate, Event, Line, Network, Refusal
from ..grid.line import line_model
from .answer import COVERAGE
from .fit import Fit
from .setting import Setting

METHOD = "tee"
CLEAR = 9.0
"""A leg whose cost is lower by this, three standard deviations, has ruled the other out."""


def locate_tee(event: Event, network: Network) -> Estimate | Refusal | None:
    """The leg first: the healthy legs agree on the voltage at the tee point. Then the distance, as from two ends."""
    setting = Setting.of(event, network)
    if setting is None or not setting.view.zone.junctions:
        return None
    zone, ends = setting.view.zone, [end for end in setting.view.ends if end.amps]
    if len(ends) < 2 or not any(end.volts for end in ends):
        return None
    missing = [terminal for terminal in zone.terminals if terminal not in setting.currents]
    unseen = {line_id for line_id, _ in missing}

    fits: list[tuple[Line, Fit]] = []
    for line in sorted(zone.lines, key=lambda line: (line.id not in unseen, -_oddness(line, setting))):
        # On a leg with a record, the voltage at the tee point stands in for what the missing end would have given.
        sources = setting.sources() if line.id in unseen or len(missing) > 1 else None
        fit = setting.solver(line, setting.parallel(line), sources).solve(gross_errors=not missing)
        fits.append((line, fit))
        if fit.misfit < fit.spare + CLEAR and not fit.gross_errors and _from_junctions(line, fit, setting) > 2:
            break
    fits.sort(key=lambda pair: (not pair[1].settled, pair[1].cost))
    line, fit = fits[0]
    for other, rival in fits[1:]:
        apart = _from_junctions(line, fit, setting) > 1 or _from_junctions(other, rival, setting) > 1
        if rival.settled and rival.cost < fit.cost + CLEAR / 2 and apart and rival.sigma_km < other.length_km / 4:
            why = f"The records fit a fault {fit.km:.1f} km along {line.id} and one {rival.km:.1f} km along {other.id}."
            return Refusal(METHOD, why)

    if not missing:
        return setting.answer(
            METHOD, f"All {len(ends)} terminals recorded the fault, and it lies on the leg {line.id}.", fit
        )
    absent = " and ".join(bus for _, bus in missing)
    if line.id in unseen:
        reason = f"The other terminals agree on the tee point's voltage, so the fault lies towards {absent}."
        flag = f"With no record from {absent}, its infeed was assumed, and a fault near it looks like one beyond it."
    else:
        reason = f"The terminals disagree on the tee point's voltage, and the fault lies on the leg {line.id}."
        flag = f"With no record from {absent}, the distance rests on the fault being a plain resistance."
    return setting.answer(METHOD, reason, fit, flag)


def _from_junctions(line: Line, fit: Fit, setting: Setting) -> float:
    """How far the fit lies inside its leg from the nearest tee point, in half-widths of its interval."""
    gaps_km = zip(line.buses, (fit.km, line.length_km - fit.km), strict=True)
    return min(gap for bus, gap in gaps_km if bus in setting.view.zone.junctions) / (COVERAGE * fit.sigma_km)


def _oddness(line: Line, setting: Setting) -> float:
    """How far the voltage that this leg gives its tee point lies from the nearest that another leg gives."""
    claims = {}
    for end in setting.view.ends:
        if end.volts and end.amps and end.feed.line is not None:
            model = line_model(setting.network, (end.feed.line,), end.seen.trace.nominal_hz)
            through = model.ends[model.lines[0].buses.index(end.bus)].transfer(model.length_km)
            claims[end.feed.line] = np.nan_to_num(through[:3] @ np.concatenate([end.volts.change, end.amps.change]))
    own = claims.pop(line.id, None)
    return 0.0 if own is None else min((float(np.linalg.norm(own - other)) for other in claims.values()), default=0.0)
