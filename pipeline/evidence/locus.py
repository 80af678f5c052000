"""The impedance that each end of the line saw, from load to the fault."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...records import DistanceZone, Line
from ...records.evidence import Chart, Curve, Moment, Panel
from ..dsp.fault_type import phases_of
from ..dsp.phasors import window_phasors
from ..grid.constants import line_totals
from ..protection.distance_zones import inside, outline
from .page_data import BayView, PageData

STEPS_PER_CYCLE = 8
CLOSE_CYCLES = 10
"""After these, the locus takes one step a cycle, for at most ten times as many."""
FARTHEST = 3.0
"""The first view leaves out an end that settles this many times further out than the line and the nearest end."""


@dataclass(frozen=True, eq=False)
class Locus:
    view: BayView
    line: Line
    loop: str
    after_s: np.ndarray
    """When each one-cycle window ends."""
    ohms: np.ndarray
    zones: dict[str, np.ndarray]

    def entries(self) -> Iterator[tuple[str, float]]:
        """Each zone in which the impedance stayed for a quarter of a cycle, and when it entered."""
        for name, path in self.zones.items():
            within = np.r_[inside(path, self.ohms), False, False]
            if (stays := within[:-2] & within[1:-1] & within[2:]).any():
                yield name, float(self.after_s[stays.argmax()])


def zone_entries(page: PageData) -> Iterator[Moment]:
    for locus in _loci(page) if any(_settings(page, view) for view in page.ends()) else ():
        for name, after_s in locus.entries():
            yield Moment(after_s, locus.view.bus, f"The impedance enters {name}", f"the {locus.loop} loop")


def impedance_chart(page: PageData) -> Iterator[Chart]:
    """Z = Vp / (Ip + k0·3I0) for one phase to earth, and (Vp - Vq) / (Ip - Iq) for two phases or three."""
    if not (loci := _loci(page)):
        return
    line, nominal_hz = loci[0].line, loci[0].view.trace.nominal_hz
    whole = line_totals(line, nominal_hz).z1
    curves = [Curve("The whole line", np.array([0, whole.real]), np.array([0, whole.imag]), "guide")]
    curves += [Curve(f"Seen from {one.view.bus}", np.real(one.ohms), np.imag(one.ohms)) for one in loci]
    if page.reach:
        to_fault = line_totals(line, nominal_hz, page.reach.km).z1
        places = np.array([to_fault if one.view.bus == line.from_bus else whole - to_fault for one in loci])
        curves.append(Curve("The line up to the fault, from each end", np.real(places), np.imag(places), "point"))
    zones = {f"{name} at {one.view.bus}": path for one in loci for name, path in one.zones.items()}
    curves += [Curve(name, np.real(path), np.imag(path), "zone") for name, path in zones.items()]
    settled = [one.ohms[np.isfinite(one.ohms)][-1] for one in loci]
    x_range, y_range = _first_view(whole, settled, [ohm for path in zones.values() for ohm in path])
    caption = (
        f"The {loci[0].loop} loop as a distance relay would measure it from the record, in one-cycle windows from load "
        "to the first opening of a pole. Fault resistance and infeed set its end aside from the line."
    )
    for one in (one for one in loci if one.zones):
        entered = ", and ".join(f"{name} at {1e3 * after_s:.0f} ms" for name, after_s in one.entries())
        caption += f" At {one.view.bus} it enters {entered or 'no zone'}."
    caption += " A relay's own filter and polarisation may make it faster, or reach further." * bool(zones)
    panel = Panel(f"Line {line.id}", "X, Ω primary", tuple(curves), y_range=y_range, height=2.7)
    yield Chart("impedance", "Impedance locus", caption, "R, Ω primary", (panel,), x_range, to_scale=True)


def _settings(page: PageData, view: BayView) -> tuple[DistanceZone, ...]:
    return page.network.protection_of(view.trace.recorder, view.bay.line).zones


def _loci(page: PageData) -> list[Locus]:
    views = [v for v in page.ends() if v.bay.scaled and v.bay.voltages is not None and v.bay.currents is not None]
    views = [view for view in views if view.bay.line and page.network.line(view.bay.line).sections]
    line, timeline = page.line or (page.network.line(views[0].bay.line or "") if views else None), page.fault.timeline
    if line is None or timeline is None or not (phases := phases_of(timeline.window().fault_type)):
        return []
    until_s = timeline.stages[-1].end_s
    loci = (_locus(view, line, phases, until_s, _settings(page, view)) for view in views if view.bay.line == line.id)
    return [one for one in loci if np.isfinite(one.ohms).any()]


def _locus(view: BayView, line: Line, phases: list[int], until_s: float, zones: tuple[DistanceZone, ...]) -> Locus:
    assert view.bay.voltages is not None and view.bay.currents is not None
    volts, amps, cycle_s = view.bay.voltages, view.bay.currents, 1 / view.observation.frequency_hz
    z1, z0, _ = line_totals(line, view.trace.nominal_hz)
    if len(phases) == 1:
        rows, k0 = np.array([volts[phases[0]], amps[phases[0]], amps.sum(axis=0)]), (z0 - z1) / (3 * z1)
    else:
        rows, k0 = np.array([volts[phases[0]] - volts[phases[1]], amps[phases[0]] - amps[phases[1]], amps[0]]), 0.0
    after_s = cycle_s * np.r_[-0.1 : CLOSE_CYCLES : 1 / STEPS_PER_CYCLE, CLOSE_CYCLES : 10 * CLOSE_CYCLES]
    after_s = after_s[(after_s >= cycle_s - view.inception_s) & (after_s < until_s)]
    ends_s, rates = view.inception_s + after_s, (view.rate_hz, view.observation.frequency_hz)
    fits = np.array([window_phasors(rows, *rates, end_s - cycle_s, end_s).values for end_s in ends_s]).reshape(-1, 3)
    loop_amps = fits[:, 1] + k0 * fits[:, 2]
    ohms = np.divide(fits[:, 0], loop_amps, out=np.full(len(fits), np.nan + 0j), where=np.abs(loop_amps) > 0)
    loop = "ABC"[phases[0]] + ("G" if len(phases) == 1 else "ABC"[phases[1]])
    return Locus(view, line, loop, after_s, ohms, {zone.name: outline(zone, z1) for zone in zones})


def _first_view(
    whole: complex, settled: list[complex], zones: list[complex]
) -> tuple[tuple[float, float], tuple[float, float]]:
    farthest = FARTHEST * max(abs(whole), min(map(abs, settled)))
    points = np.array([0, whole, *zones, *(z for z in settled if abs(z) < farthest)])
    margin = 0.2 * np.abs(points).max()
    x_range, y_range = ((part.min() - margin, part.max() + margin) for part in (np.real(points), np.imag(points)))
    return x_range, y_range
