"""Look-ups in a line's tower list. Distances are km of conductor from the line's `from` bus."""

from itertools import pairwise

from .network import Line, Tower

Point = tuple[float, float]
"""Latitude and longitude in degrees."""

REACH_KM = 1.0
"""Only river crossings have longer spans, so a tower further than this beyond the list's ends is not the nearest."""


def nearest_tower(line: Line, distance_km: float) -> Tower | None:
    """None where the line has no towers, or its list does not cover that distance."""
    if not _covers(line.towers, distance_km, distance_km):
        return None
    return min(line.towers, key=lambda tower: abs(tower.distance_km - distance_km))


def spanned_towers(line: Line, low_km: float, high_km: float) -> tuple[Tower, ...]:
    """The towers to patrol, in order: those inside the interval, and the one that closes each of its end spans."""
    if not _covers(line.towers, low_km, high_km):
        return ()
    first_km = max((tower.distance_km for tower in line.towers if tower.distance_km <= low_km), default=low_km)
    last_km = min((tower.distance_km for tower in line.towers if tower.distance_km >= high_km), default=high_km)
    return tuple(tower for tower in line.towers if first_km <= tower.distance_km <= last_km)


def coordinates(line: Line, distance_km: float) -> Point | None:
    """The place at a distance, on the straight line between the surveyed towers on either side of it."""
    surveyed = _surveyed(line)
    if not surveyed or not surveyed[0][0] - REACH_KM <= distance_km <= surveyed[-1][0] + REACH_KM:
        return None
    if distance_km <= surveyed[0][0]:
        return surveyed[0][1]
    for (start_km, start), (end_km, end) in pairwise(surveyed):
        if distance_km < end_km:
            share = (distance_km - start_km) / (end_km - start_km)
            longitude = start[1] + share * _wrapped(end[1] - start[1])
            return start[0] + share * (end[0] - start[0]), _wrapped(longitude)
    return surveyed[-1][1]


def route(line: Line, low_km: float, high_km: float) -> tuple[Point, ...]:
    """The path between two distances, through every surveyed tower on the way. Empty where none is known."""
    between = [point for distance_km, point in _surveyed(line) if low_km < distance_km < high_km]
    return tuple(point for point in (coordinates(line, low_km), *between, coordinates(line, high_km)) if point)


def _covers(towers: tuple[Tower, ...], low_km: float, high_km: float) -> bool:
    return bool(towers) and high_km >= towers[0].distance_km - REACH_KM and low_km <= towers[-1].distance_km + REACH_KM


def _surveyed(line: Line) -> list[tuple[float, Point]]:
    return [
        (tower.distance_km, (tower.latitude, tower.longitude))
        for tower in line.towers
        if tower.latitude is not None and tower.longitude is not None
    ]


def _wrapped(degrees: float) -> float:
    return degrees if abs(degrees) <= 180 else (degrees + 180) % 360 - 180
