"""A measurement model at a trial distance and trial errors.

Its quantities carry their derivatives, on a last axis of [value, by each channel, by each parameter, by the distance].
So a sum or a matrix product of them is an equation together with its row of the Jacobian.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..dsp.phasors import TO_SEQUENCE
from ..grid.circuit import equations_of, fault_paths
from .model import MeasurementModel, Span

PREFAULT, FAULT = 0, 1
"""The two windows."""
VALUE, BY_KM = 0, -1


class Point(NamedTuple):
    """One point of a line, as worked out from its terminals S and R. Arrays are (window, conductor, last axis), and
    both currents flow towards the point."""

    v_s: np.ndarray
    i_s: np.ndarray
    v_r: np.ndarray
    i_r: np.ndarray


class Trial:
    def __init__(self, model: MeasurementModel, km: float, channels: np.ndarray, parameters: np.ndarray) -> None:
        """`channels` holds the values (window, channel), with their errors taken out."""
        self.model, self.km, self.parameters = model, km, parameters
        self._first_parameter = 1 + channels.size
        width = 1 + channels.size + len(parameters) + 1
        self.channels = np.eye(channels.size, width, 1, complex).reshape(*channels.shape, width)
        self.channels[..., VALUE] = channels

    def by(self, parameters: slice) -> slice:
        """Where the derivatives by these parameters lie on the last axis."""
        return slice(self._first_parameter + parameters.start, self._first_parameter + parameters.stop)

    def point(self, span: Span, km: float | None = None) -> Point:
        """With no `km`, the middle."""
        transfer, by_constant = span.equations.transfer_to(km, self.parameters[span.constants])
        terminals = self.channels.take(span.channels, axis=1)
        for side, insert, channels in zip(span.equations.sides, span.equations.inserts, span.inserts, strict=True):
            terminals[:, side] += insert @ self.channels[:, channels]
        states = transfer @ terminals
        moved = terminals[..., VALUE].swapaxes(0, 1) @ by_constant.reshape(2, -1, transfer.shape[-1]).mT
        states[..., self.by(span.constants)] = moved.swapaxes(0, 1).reshape(*states.shape[:-1], -1)
        n = span.equations.model.conductors
        return Point(states[:, 0, :n], states[:, 0, n:], states[:, 1, :n], states[:, 1, n:])

    def tap_voltage(self, span: Span, index: int) -> np.ndarray:
        """As worked out from the terminal on the tap's side of the fault."""
        model = span.equations.model
        lump, side = model.lumps[index], span.equations.sides[index]
        point = self.point(span._replace(equations=equations_of(model, lump.km)), lump.km)
        return (point.v_r if side else point.v_s)[:, 3 * lump.circuit : 3 * lump.circuit + 3]

    @cached_property
    def to_sequence(self) -> np.ndarray:
        """From phases to the zero, positive and negative sequence, whichever way the network turns."""
        return TO_SEQUENCE if self.model.zone.rotation == "ABC" else TO_SEQUENCE[[0, 2, 1]]

    @cached_property
    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        """The combinations of currents that the fault cannot draw, and the projection onto those that it can."""
        return fault_paths(self.model.zone.whole_type, self.model.spans[0].equations.model.conductors)

    @cached_property
    def fault_point(self) -> Point:
        span = self.model.spans[0]
        v_s, i_s, v_r, i_r = point = self.point(span, self.km)
        # dV/dx = -z I. Of I_S + I_R only what the fault can draw counts: the rest is error, and says nothing of km.
        half_z = span.equations.series_per_km(self.km, self.parameters[span.constants]).T / 2
        through, drawn = i_s[..., VALUE] - i_r[..., VALUE], (i_s[..., VALUE] + i_r[..., VALUE]).dot(self.paths[1])
        drawn[PREFAULT] *= self.model.zone.preexisting_fault
        v_s[..., BY_KM], v_r[..., BY_KM] = (-drawn - through).dot(half_z), (drawn - through).dot(half_z)
        return point

    @cached_property
    def fault_voltage(self) -> np.ndarray:
        return (self.fault_point.v_s[FAULT] + self.fault_point.v_r[FAULT]) / 2

    @cached_property
    def fault_current(self) -> np.ndarray:
        return self.paths[1] @ (self.fault_point.i_s[FAULT] + self.fault_point.i_r[FAULT])
