"""The states at one point of a line as reached from its two ends, and how they move if its constants are off."""

from functools import cached_property, lru_cache

import numpy as np

from ...records import Tap
from ..dsp.fault_type import phases_of
from .constants import balanced, sequence_values
from .line import LineModel

EVEN = ("x1", "r1", "x0", "r0", "b1", "b0", "z", "z0", "mutual", "ab", "bc", "ca", "b ab", "b bc", "b ca")
EVEN += ("b a", "b b", "b c")
UNEVEN = ("x1", "x0", "r0", "ab", "bc", "ca")
SHUNTS = ("shunt", "load g", "load b", "earthing", "earthing angle")
_AT_ENDS = tuple(f"{end} {name}" for name in SHUNTS for end in ("from", "to"))
CONSTANTS = (*EVEN, *(f"uneven {name}" for name in UNEVEN), *_AT_ENDS)
"""The ways in which a span may differ from the file, each as a share of that constant.

`z` is the whole impedance. `ab` and so on are shares of x1 added to the mutual reactance of two phases; `b ab` and
`b a` are shares of b1 moved to between two phases, or a phase and earth. An uneven one is higher before the fault and
lower beyond it, with the total unchanged. A shunt is a reactor at that end, which draws this share of the charging
current. A tap that the file leaves out acts as a load and an earthing at each end, in units of the line's own series
admittance.
"""
EARTHING_UNIT = 30.0
_SHUNTS = len(EVEN) + len(UNEVEN)
_UNEVEN = slice(len(EVEN), len(EVEN) + len(UNEVEN))


def _variations(model: LineModel) -> np.ndarray:
    """For each of `CONSTANTS` and each section, the change of [[0, z], [y, 0]] per km."""
    n, sections = model.conductors, len(model.z)
    out = np.zeros((len(CONSTANTS), sections, 2 * n, 2 * n), dtype=complex)
    aerial, ground = balanced(1, 0), balanced(0, 1)
    for k in range(sections):
        for c in range(0, n, 3):
            v, i = slice(c, c + 3), slice(n + c, n + c + 3)
            (z1, z0), (y1, y0) = sequence_values(model.z[k, v, v]), sequence_values(model.y[k, v, v])
            out[:4, k, v, i] = 1j * z1.imag * aerial, z1.real * aerial, 1j * z0.imag * ground, z0.real * ground
            out[4:6, k, i, v] = y1 * aerial, y0 * ground
            out[6:8, k, v, i] = model.z[k, v, v], z0 * ground
            for pair in range(3):
                out[9 + pair, k, c + pair, n + c + (pair + 1) % 3] = 1j * z1.imag
                out[9 + pair, k, c + (pair + 1) % 3, n + c + pair] = 1j * z1.imag
                between = np.roll([1, -1, 0], pair)
                out[12 + pair, k, i, v] = y1 * (np.outer(between, between) - aerial)
                out[15 + pair, k, i, v] = y1 * np.diag(np.eye(3)[pair] - 1 / 3)
        if n == 6:
            out[8, k, :3, 9:], out[8, k, 3:6, 6:9] = model.z[k, :3, 3:], model.z[k, 3:, :3]
    out[_UNEVEN] = out[[EVEN.index(name) for name in UNEVEN]]
    return out


class SpanEquations:
    """The equations of one span. Departures from the file's constants enter to first order.

    Each lumped part along it is reached from the terminal on its side of `split_km`, wherever the point then lies.
    So the equations are smooth in the distance, and hold within one stretch between lumped parts.
    """

    def __init__(self, model: LineModel, split_km: float) -> None:
        self.model, self.split_km = model, split_km
        self.sides = [int(lump.km > split_km) for lump in model.lumps]
        """For each lumped part, the end that it is reached from."""
        # What the lumped parts do to each terminal's state, were they all to stand at that terminal.
        self._lumped = np.linalg.solve(self._bare(split_km), model.from_ends(split_km)) if model.lumps else None
        self._variations = np.ascontiguousarray(_variations(model).transpose(1, 2, 0, 3))
        """(section, state, constant, state), so that one matrix product serves all the constants."""
        z1, z0 = sequence_values(model.length_km * model.mean_per_km[0][:3, :3])
        tapped = -balanced(1 / abs(z1), 0), 1j * balanced(1 / abs(z1), 0), -balanced(0, EARTHING_UNIT / z0)
        self._shunts = np.hstack([model.length_km * model.mean_per_km[1][:3, :3], *tapped, 1j * tapped[2]])

    def _bare(self, km: float) -> np.ndarray:
        return np.array([self.model.bare[0].transfer(km), self.model.bare[1].transfer(self.model.length_km - km)])

    @cached_property
    def inserts(self) -> list[np.ndarray]:
        """For each lumped part: from what more it draws, or drops, than its matrix says, to the same change in the
        state of the terminal that it is reached from."""
        found, model = [], self.model
        for lump, side in zip(model.lumps, self.sides, strict=True):
            first = 3 * lump.circuit + model.conductors * isinstance(lump.part, Tap)
            just_past = model.from_ends(lump.km + (-1e-6 if side else 1e-6))[side]
            found.append(-np.linalg.inv(just_past)[:, first : first + 3])
        return found

    def _matrices(self, km: float) -> tuple[np.ndarray, np.ndarray]:
        model, n = self.model, self.model.conductors
        transfer = self._bare(km) if self._lumped is None else self._bare(km) @ self._lumped
        halves_km = np.array(model.shares_km(km)) / -2
        halves = halves_km.dot(self._variations.reshape(len(model.z), -1)).reshape(2, 2 * n, -1, 2 * n)
        share = min(max(km / model.length_km, 0.0), 1.0)
        halves[0, :, _UNEVEN] *= 2 * (1 - share)
        halves[1, :, _UNEVEN] *= -2 * share
        # The trapezium rule: half of each departure acts at the terminal, and half at the point.
        departures = (transfer @ halves.reshape(2, 2 * n, -1)).reshape(halves.shape)
        departures += (halves.reshape(2, -1, 2 * n) @ transfer).reshape(halves.shape)
        for end, drawn in enumerate(transfer[..., n : n + 3] @ self._shunts):
            departures[end, :, _SHUNTS + end :: 2, :3] = drawn.reshape(2 * n, -1, 3)
        return transfer, departures

    def transfer_to(self, km: float | None, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From each end's state to that at `km`, or at the middle, with these departures from the file's constants:
        the matrices (end, state, state), and their derivatives (end, state, constant, state)."""
        transfer, departures = _matrices_at(self, self.model.length_km / 2 if km is None else km)
        return transfer + constants @ departures, departures

    def series_per_km(self, km: float, constants: np.ndarray) -> np.ndarray:
        k, n = self.model.section_at(km), self.model.conductors
        return self.model.z[k] + constants[: len(EVEN)] @ self._variations[k, :n, : len(EVEN), n:]


equations_of = lru_cache(maxsize=1024)(SpanEquations)
_matrices_at = lru_cache(maxsize=64)(SpanEquations._matrices)
"""A fit comes back to its start, and to the middle of each healthy line."""


@lru_cache
def fault_paths(fault_type: str, conductors: int) -> tuple[np.ndarray, np.ndarray]:
    """For a fault of this type: the combinations of currents that it cannot draw, and the projection onto those that it
    can. It lies on the first three conductors or, for a type such as `AG+BG` or `B+C`, on both circuits."""
    own, _, other = fault_type.partition("+")
    faulted = (phases_of(own) or [0, 1, 2]) + [3 + k for k in phases_of(other) if conductors > 3]
    unit = np.eye(conductors)
    healthy = np.delete(unit, faulted, axis=0)
    if len(faulted) == 2 and "G" not in fault_type:
        healthy = np.vstack([healthy, unit[faulted].sum(axis=0)])
    return healthy, unit - healthy.T @ (healthy / healthy.sum(axis=1, keepdims=True))
