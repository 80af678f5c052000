"""A distance relay's zones as outlines in the R-X plane."""

import numpy as np

from ...records import DistanceZone

DIRECTIONAL_DEG = -15.0, 115.0
"""The usual limits of a quadrilateral's forward direction."""


def outline(zone: DistanceZone, line_ohm: complex) -> np.ndarray:
    """A closed, convex path that runs anticlockwise. A mho is the plain circle through the origin."""
    angle = np.angle(line_ohm) if zone.angle_deg is None else np.radians(zone.angle_deg)
    reach = zone.reach_ohm * np.exp(1j * angle)
    if zone.resistive_reach_ohm is None:
        path = reach / 2 * (1 - np.exp(1j * np.linspace(0, 2 * np.pi, 97)))
    else:
        right, left = np.radians(DIRECTIONAL_DEG)
        foot = zone.resistive_reach_ohm * np.sin(angle) / np.sin(angle - right) * np.exp(1j * right)
        path = np.array([0, foot, reach + zone.resistive_reach_ohm, reach.imag / np.sin(left) * np.exp(1j * left), 0])
    return -path if zone.reverse else path


def inside(path: np.ndarray, ohms: np.ndarray) -> np.ndarray:
    return np.imag((ohms[:, None] - path[:-1]) * np.diff(path).conj()).min(axis=1) >= 0
