"""Finds the distance that best satisfies a list of equations, with its error budget.

Weighted least squares with priors, by Gauss-Newton steps. With r the residuals, a their derivative by the distance, and
J that by every error and parameter, scaled to unit variance, the residuals have the covariance C = J Jᵀ and

    distance step = -k·r,  k = C⁻¹a / (aᵀC⁻¹a),  variance = |Jᵀk|².

So each mode, phase and terminal is weighed by what it carries, the load flow takes out what it can of the VTs' and
CTs' errors, and the variance falls apart into its causes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.fault_type import PAIRS
from ..dsp.missing import filled, peak
from ..uncertainty import CAPACITANCE, VARISTOR
from .equations import Equation, partial_sets, tap_loads, varistors
from .model import UNKNOWN, GrossError, MeasurementModel
from .trial import BY_KM, VALUE, Trial

MOST_STEPS = 12
REACH = 0.6
"""How far off the line, as a share of its length, a solution is followed."""
EVIDENCE = 3.5
"""Log-likelihood that a gross error must gain to be believed: odds of about 30 to 1."""
AS_LIKELY = 1.5
"""Explanations within this of the best are all allowed for, since the data cannot tell them apart."""
MOST_GROSS_ERRORS = 4
CLEAR = 9.0
"""A fit whose χ² is lower by this, three standard deviations, has ruled the other out."""


@dataclass(frozen=True, eq=False)
class Fit:
    model: MeasurementModel
    km: float
    budget_km: dict[str, float]
    chi_square: float
    degrees_of_freedom: int
    converged: bool
    parameters: np.ndarray
    gross_errors: tuple[tuple[GrossError, ...], ...]
    """Each as the explanations that the data cannot tell apart."""
    fault_ohm: complex
    """In each faulted phase; between the phases for a fault that does not touch earth."""
    halves_km: np.ndarray
    """From the earlier and the later part of the window."""
    stretch_km: tuple[float, float] | None = None
    """Between the two lumped parts or ends where the model has the fault. None for the whole line."""
    rivals: tuple["Fit", ...] = ()
    """Other stretches' fits that the records do not rule out."""

    @property
    def misfits(self) -> bool:
        """Whether more is left than the errors that were allowed for would leave."""
        return not self.chi_square < self.degrees_of_freedom + CLEAR

    @property
    def place_km(self) -> float:
        """The nearest place of its stretch."""
        low_km, high_km = self.stretch_km or (0.0, self.model.line.length_km)
        return float(min(max(self.km, low_km), high_km))

    @property
    def sigma_km(self) -> float:
        return math.hypot(*self.budget_km.values())

    @property
    def cost(self) -> float:
        """For comparing fits to the same data. Lying off its stretch and needing gross errors count against one."""
        beyond_km = self.km - self.place_km
        # And no varistor adds to its capacitor's voltage.
        excess = [max(VARISTOR[0] + self.parameters[one.parameters.start] - 1, 0.0) for one in self.model.varistors]
        impossible = (beyond_km / self.sigma_km) ** 2 + sum((share / CAPACITANCE) ** 2 for share in excess)
        return float(self.chi_square + impossible + 2 * EVIDENCE * len(self.gross_errors))

    def km_from(self, bus: str) -> float:
        return self.km if bus == self.model.line.from_bus else self.model.line.length_km - self.km


class Linearised(NamedTuple):
    """The equations about one trial, as real rows."""

    residuals: np.ndarray
    """What would be left were every error zero."""
    jacobian: np.ndarray
    by_km: np.ndarray
    sigma: np.ndarray
    """Of each equation itself."""
    causes: list[str]


def solve(model: MeasurementModel, equations: Sequence[Equation], start_km: float, gross_errors: bool = True) -> Fit:
    return Solver(model, equations, start_km).solve(gross_errors)


class Solver:
    def __init__(self, model: MeasurementModel, equations: Sequence[Equation], start_km: float) -> None:
        self.model, self.equations, self.km = model, (partial_sets, tap_loads, varistors, *equations), start_km
        self.length_km, self.phasors = model.line.length_km, model.all_phasors()
        self.sensitivities = model.sensitivity_matrix()
        self.unknown = np.flatnonzero(~np.tile(model.known, 4))
        errors = np.concatenate(model.errors, axis=1).ravel()
        self.sigma = np.concatenate([errors, errors, model.sigma])
        self.state: np.ndarray = np.zeros(len(self.sigma))
        """The channels' errors, real parts then imaginary, and from `first_parameter` on the parameters."""
        self.first_parameter = 2 * len(errors)
        for varistor in model.varistors:
            self.state[self.first_parameter + varistor.parameters.start] = model.varistor_start - VARISTOR[0]

    def solve(self, gross_errors: bool = True) -> Fit:
        if len(self.unknown):
            self._step(first=True)
        converged = self._iterate()
        found: list[tuple[GrossError, ...]] = []
        trusting_km = self.km
        while gross_errors and len(found) < MOST_GROSS_ERRORS and (errors := self._gross_error()):
            for error in errors:
                self.sigma[self.first_parameter + np.array(error.parameters)] = error.sigma
            found.append(errors)
            converged = self._iterate()
        freedom = len(self.weights) - len(self.unknown) - 1 - 2 * len(self.model.sources)
        by_error = self.gain @ self.linear.jacobian
        _, by_real, _, by_imaginary = by_error[: self.first_parameter].reshape(4, -1)
        halves = self.phasors.halves - self.phasors.values[1]
        halves_km = self.km - halves.real @ by_real - halves.imag @ by_imaginary
        budget = self._budget(by_error, max(1.0, self.chi_square / max(freedom, 1)), halves_km)
        if found and len(self.unknown):  # with a terminal unknown, too little is left to check what a gross error does
            budget["gross errors"] = abs(self.km - trusting_km) / 2
        volts, amps = self.trial.fault_voltage[:, VALUE], self.trial.fault_current[:, VALUE]
        ohm = complex(np.vdot(amps, volts) / (np.vdot(amps, amps).real + 1e-30))
        ohm *= 2 if self.model.zone.fault_type in PAIRS else 1
        parameters = self.state[self.first_parameter :]
        quality = self.chi_square, freedom, converged
        return Fit(self.model, self.km, budget, *quality, parameters, tuple(found), ohm, halves_km)

    def linearise(self, angles: bool = True) -> Linearised:
        """Without `angles`, leaves out the equations on an angle, which mean nothing until all currents have values."""
        real, imaginary = self.state[: self.first_parameter].reshape(2, 2, -1)
        parameters = self.state[self.first_parameter :]
        if self.model.shared:
            parameters = self.model.shared[0] @ parameters + self.model.shared[1]
        factor = np.exp(self.sensitivities @ parameters)
        values = (self.phasors.values + real + 1j * imaginary) * factor
        self.trial = Trial(self.model, self.km, values, parameters)
        parts = [part for equation in self.equations for part in equation(self.trial) if angles or not part.angle_only]
        blocks = [part.rows.reshape(-1, part.rows.shape[-1]) for part in parts]
        rows = np.concatenate(blocks)
        # The chain rule, from the channels' true values to their errors and the parameters.
        by_value = rows[:, 1 : 1 + values.size]
        by_error, by_logarithm = by_value * np.concatenate([factor, factor]), by_value * values.ravel()
        by_parameter = (by_logarithm[:, : len(factor)] + by_logarithm[:, len(factor) :]).dot(self.sensitivities)
        by_parameter += rows[:, 1 + values.size : BY_KM]
        if self.model.shared:
            by_parameter = by_parameter @ self.model.shared[0]
        rows = np.concatenate([rows[:, :1], by_error, 1j * by_error, by_parameter, rows[:, BY_KM:]], axis=1)
        of_rows = [part for part, block in zip(parts, blocks, strict=True) for _ in range(len(block))]
        whole = [k for k, part in enumerate(of_rows) if not part.angle_only]
        rows, of_rows = np.concatenate([rows.real[whole], rows.imag]), [*(of_rows[k] for k in whole), *of_rows]
        sigma, causes = np.array([part.sigma for part in of_rows]), [part.cause for part in of_rows]
        jacobian = rows[:, 1:BY_KM]
        return Linearised(rows[:, VALUE] - jacobian @ self._from_priors(), jacobian, rows[:, BY_KM], sigma, causes)

    def _from_priors(self) -> np.ndarray:
        """How far the state is from the priors. An unknown channel has none: its variance only keeps steps finite."""
        apart = self.state.copy()
        apart[self.unknown] = 0.0
        return apart

    def _iterate(self) -> bool:
        """Whether it converged, or at least swings between two solutions far closer than its uncertainty."""
        places_km = []
        for count in range(MOST_STEPS):
            moved_km, moved = self._step(damping=1.0 if count < 5 else 0.5)
            if moved_km < max(1e-3 * self.length_km, 0.1 * self.sigma_km) and moved < 0.02:
                return True
            places_km.append(self.km)
        return bool(self.model.varistors and np.ptp(places_km[-4:]) < self.sigma_km / 4)

    def _step(self, first: bool = False, damping: float = 1.0) -> tuple[float, float]:
        """Returns how far the distance and the parameters moved. The `first` only gives the unknown channels values."""
        residuals, jacobian, by_km, own, _ = self.linear = self.linearise(angles=not first)
        scaled = jacobian * self.sigma
        covariance = scaled @ scaled.T
        covariance.flat[:: len(own) + 1] += own**2 + 1e-13 * covariance.diagonal()
        weighted, along = np.linalg.solve(covariance, np.array([residuals, by_km]).T).T
        if first:
            self.state[self.unknown] -= (self.sigma * (weighted @ scaled))[self.unknown]
            return 0.0, 0.0
        information = by_km @ along + 1 / (UNKNOWN * self.length_km) ** 2
        self.gain, self.sigma_km = along / information, information**-0.5
        self.covariance, self.along = covariance, along
        step_km = -self.gain @ residuals
        self.weights = weighted + along * step_km
        self.chi_square = float(self.weights @ (residuals + by_km * step_km))
        step = -self.sigma * (self.weights @ scaled) - self._from_priors()
        moved = float(np.abs(step[self.first_parameter :]).max())
        damping /= max(1.0, moved / 0.7, abs(step_km) / (0.6 * self.length_km))
        moved = max(moved, UNKNOWN * peak(step[self.unknown] / self.sigma[self.unknown]))
        self.state += damping * step
        km = min(max(float(self.km + damping * step_km), -REACH * self.length_km), (1 + REACH) * self.length_km)
        moved_km, self.km = abs(km - self.km), km
        return moved_km, moved

    def _gross_error(self) -> tuple[GrossError, ...]:
        """The errors whose widening would raise the likelihood most, if that is by more than `EVIDENCE`."""
        if self.chi_square < 2 * EVIDENCE:
            return ()
        by_parameter, sigma = self.linear.jacobian[:, self.first_parameter :], self.sigma[self.first_parameter :]
        pull = self.weights @ by_parameter
        information = by_parameter.T @ np.linalg.solve(self.covariance, by_parameter)
        information -= np.outer(self.gain @ by_parameter, self.along @ by_parameter)
        gains = []
        for error in self.model.gross_errors:
            index = np.array(error.parameters)
            added = np.sqrt(np.maximum(error.sigma**2 - sigma[index] ** 2, 0.0))
            inner = np.eye(len(index)) + information[index[:, None], index] * np.outer(added, added)
            push = pull[index] * added
            gains.append((push @ np.linalg.solve(inner, push) - np.linalg.slogdet(inner)[1]) / 2)
        best = max(gains)
        ranked = sorted(zip(gains, self.model.gross_errors, strict=True), reverse=True)
        return tuple(error for gain, error in ranked if best > EVIDENCE and gain > best - AS_LIKELY)

    def _budget(self, by_error: np.ndarray, excess: float, halves_km: np.ndarray) -> dict[str, float]:
        """A standard deviation for each cause. Variances grow by `excess` where the data fit worse than they should."""
        channels, variance = self.first_parameter, (by_error * self.sigma) ** 2
        terms: dict[str, float] = dict.fromkeys(("noise", "instruments", "constants", "clocks", "infeed"), 0.0)
        terms["noise"] = ((by_error[:channels] * np.tile(self.phasors.noise.ravel(), 2)) ** 2).sum()
        terms["instruments"] = max(np.delete(variance[:channels], self.unknown).sum() - terms["noise"], 0.0)
        terms["infeed"] = variance[self.unknown].sum() + (self.sigma_km**2 / (UNKNOWN * self.length_km)) ** 2
        others = variance[channels:].tolist() + ((self.gain * self.linear.sigma) ** 2).tolist()
        for cause, term in zip(self.model.causes + self.linear.causes, others, strict=True):
            terms[cause] = terms.get(cause, 0.0) + term
        terms = {cause: excess * term for cause, term in terms.items()}
        terms["windows"] = float(filled((halves_km - self.km) ** 2).mean())
        return {cause: math.sqrt(term) for cause, term in terms.items() if term > 0}
