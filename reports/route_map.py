"""A map of a line's route from its towers' coordinates, as points of a drawing with north at the top."""

import math
from dataclasses import dataclass

import numpy as np

from ..records import Line
from ..records.towers import Point, coordinates, route
from .answer import Reach
from .diagram import Scale, spread
from .phrases import KM_PER_MILE

WIDTH, HEIGHT, MARGIN = 440, 300, 42
KM_PER_DEGREE = 111.2
MOST_NAMES = 5
Spot = tuple[float, float]


@dataclass(frozen=True)
class RouteMap:
    title: str
    route: list[Spot]
    patrol: list[Spot]
    fault: Spot | None
    towers: list[Spot]
    names: list[tuple[str, Spot]]
    bar: tuple[float, float]
    """A round distance, and its length in the drawing."""


def route_maps(line: Line, reach: Reach, unit: str) -> list[RouteMap]:
    """All that is surveyed, and a closer view if the stretch to patrol is a small part of it."""
    whole, patrol = route(line, 0.0, line.length_km), route(line, reach.low_km, reach.high_km)
    if len(set(whole)) < 2 or not patrol:
        return []
    surveyed_km = [tower.distance_km for tower in line.towers if tower.latitude is not None]
    beside_km = max((reach.high_km - reach.low_km) / 2, 0.6)
    near_km = reach.low_km - beside_km, reach.high_km + beside_km
    maps = [_map("The surveyed route", line, reach, (0.0, line.length_km), unit)]
    if near_km[1] - near_km[0] < (max(surveyed_km) - min(surveyed_km)) / 2 and len(set(route(line, *near_km))) > 1:
        maps.append(_map("The stretch to patrol", line, reach, near_km, unit))
    return maps


def _map(title: str, line: Line, reach: Reach, shown_km: tuple[float, float], unit: str) -> RouteMap:
    path = route(line, *shown_km)
    north, east = path[0]

    def on_ground(point: Point) -> np.ndarray:
        eastward = ((point[1] - east + 180) % 360 - 180) * math.cos(math.radians(north))
        return KM_PER_DEGREE * np.array([eastward, north - point[0]])

    ground = np.array([on_ground(point) for point in path])
    size, middle = np.array([WIDTH, HEIGHT]), (ground.min(axis=0) + ground.max(axis=0)) / 2
    per_km = float(((size - 2 * MARGIN) / np.maximum(np.ptp(ground, axis=0), 1e-3)).min())

    def spot(point: Point) -> Spot:
        x, y = (size / 2 + per_km * (on_ground(point) - middle)).round(1).tolist()
        return x, y

    within = (tower for tower in line.towers if shown_km[0] <= tower.distance_km <= shown_km[1])
    towers = [
        (t.id, spot((t.latitude, t.longitude))) for t in within if t.latitude is not None and t.longitude is not None
    ]
    per_unit, fault = per_km * (KM_PER_MILE if unit == "mi" else 1.0), coordinates(line, reach.km)
    bar = Scale(0.0, WIDTH / per_unit).ticks()[1]
    return RouteMap(
        title,
        [spot(point) for point in path],
        [spot(point) for point in route(line, reach.low_km, reach.high_km)],
        fault and spot(fault),
        [at for _, at in towers] if len(towers) <= 60 else [],
        spread(towers, MOST_NAMES),
        (bar, round(bar * per_unit, 1)),
    )
