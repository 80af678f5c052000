"""The Bewley lattice: the waves' paths between the fault and the line's ends, with the arrivals that were used."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...records.evidence import Chart, Curve, Panel
from ..grid.waves import WavePath
from .page_data import PageData
from .waves import FastEnd

ROUND_TRIPS = 4
"""On either side of the fault. Later echoes are too faint to use."""


def lattice_chart(page: PageData, ends: list[FastEnd]) -> Iterator[Chart]:
    ends = [end for end in ends if end.terminal.line == page.line and page.marks(end.view.observation)]
    if not (ends and page.line and page.reach):
        return
    path, km = ends[0].terminal.path, page.reach.km
    fault_s = path.share_at(km) * path.travel_s
    legs_s = fault_s, path.travel_s - fault_s
    used = [
        Curve(
            f"{end.view.bus}: {name}",
            np.array([0.0 if end.terminal.at_from else page.line.length_km]),
            np.array([1e6 * (time_s - end.first_s + legs_s[not end.terminal.at_from])]),
            "series",
        )
        for end in ends
        for name, time_s in end.instants_s.items()
    ]
    last_us = 1.1 * max(2e6 * path.travel_s, *(one.y[0] for one in used))
    leaving_s = (2 * np.dot(trips, legs_s) for trips in product(range(ROUND_TRIPS), repeat=2))
    rays = np.hstack([_ray(path, fault_s, side, t) for t in leaving_s if 1e6 * t < last_us for side in (False, True)])
    curves = Curve("Waves from a fault at this place", rays[0], rays[1], "guide"), *used
    caption = (
        "Each wave is reflected at the line's ends, and both reflected and passed on at the fault. The dots are the "
        "arrivals that were measured, placed by that end's first wave. An echo that meets a path supports the place."
    )
    panel = Panel(f"Line {page.line.id}", "µs after the fault", curves, y_range=(last_us, 0.0), height=2.7)
    shown_km = -0.03 * page.line.length_km, 1.03 * page.line.length_km
    yield Chart("lattice", "Bewley lattice", caption, f"km from {page.line.from_bus}", (panel,), shown_km)


def _ray(path: WavePath, fault_s: float, onward: bool, leaving_s: float) -> np.ndarray:
    """Distances and µs from the fault to an end and back, bent at each section, and then a gap."""
    passed_s = path.edges_s[path.edges_s > fault_s] if onward else path.edges_s[path.edges_s < fault_s][::-1]
    edges_s = np.r_[fault_s, passed_s]
    there_and_back_s = np.r_[edges_s, edges_s[-2::-1]]
    times_s = leaving_s + np.cumsum(np.abs(np.diff(there_and_back_s, prepend=fault_s)))
    return np.c_[[np.interp(there_and_back_s, path.edges_s, path.edges_km), 1e6 * times_s], [np.nan, np.nan]]
