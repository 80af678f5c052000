"""Finds the distance that best satisfies a `Problem`'s equations, with its error budget.

Weighted least squares with priors, by Gauss-Newton steps. With r the residuals, a their derivative by the distance, and
J that by every error and doubt, scaled to unit variance, the residuals have the covariance C = J Jᵀ and

    distance step = -k·r,  k = C⁻¹a / (aᵀC⁻¹a),  variance = |Jᵀk|².

So each mode, phase and end is weighed by what it carries, the load flow takes out what it can of the instruments'
errors, and the variance falls apart into its causes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..grid.circuit import tight_phases
from ..grid.constants import balanced
from . import priors
from .problem import UNKNOWN, Problem, Span, Suspect

MOST_STEPS = 12
REACH = 0.6
"""How far off the line, as a share of its length, a solution is followed."""
EVIDENCE = 3.5
"""Log-likelihood that a gross error must gain to be believed: odds of about 30 to 1."""
AS_LIKELY = 1.5
"""Explanations within this of the best are all allowed for, since the data cannot tell them apart."""
MOST_GROSS_ERRORS = 4
AERIAL, GROUND = balanced(1, 0), balanced(0, 1)


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    km: float
    budget_km: dict[str, float]
    misfit: float
    """The sum of squares, of which each equation to spare should give 1 at most."""
    spare: int
    settled: bool
    doubts: np.ndarray
    gross_errors: tuple[tuple[Suspect, ...], ...]
    """Each as the explanations that the data cannot tell apart."""
    fault_volts: np.ndarray
    fault_amps: np.ndarray
    halves_km: np.ndarray

    @property
    def sigma_km(self) -> float:
        return float(np.sqrt(sum(term**2 for term in self.budget_km.values())))

    @property
    def cost(self) -> float:
        """For comparing fits to the same data. Lying off the line and needing gross errors both count against one."""
        beyond_km = max(-self.km, self.km - self.problem.spans[0].equations.model.length_km, 0.0)
        return self.misfit + (beyond_km / self.sigma_km) ** 2 + 2 * EVIDENCE * len(self.gross_errors)

    @property
    def fault_ohm(self) -> float:
        """In each faulted phase; between the phases for a fault that does not touch earth."""
        each = np.vdot(self.fault_amps, self.fault_volts).real / np.vdot(self.fault_amps, self.fault_amps).real
        return float(each) * (2 if len(self.problem.fault_type) == 2 and "G" not in self.problem.fault_type else 1)


class Rows(NamedTuple):
    """Complex residuals, and their derivatives as [by channel before, by channel during, by doubt, by km]."""

    residuals: np.ndarray
    derivatives: np.ndarray
    sigma: np.ndarray


class Solver:
    def __init__(self, problem: Problem, start_km: float) -> None:
        self.problem, self.km = problem, start_km
        self.length_km = problem.spans[0].equations.model.length_km
        self.measured = np.concatenate(problem.measured, axis=1)
        self.count = n = self.measured.shape[1]
        self.known = np.tile(problem.known, 4)
        self.unknown = np.flatnonzero(~self.known)
        errors = np.concatenate(problem.errors, axis=1).ravel()
        self.sigma = np.concatenate([errors, errors, problem.sigma])
        self.state = np.zeros(len(self.sigma))
        """The channels' errors, real parts then imaginary, and then the doubts."""
        self.width = 2 * n + len(problem.sigma) + 1
        self.gains = np.zeros((n, len(problem.sigma)), dtype=complex)
        for channels, doubt, gain in problem.gains:
            self.gains[channels, doubt] = gain
        self.sums = np.zeros((len(problem.sums), self.width), dtype=complex)
        for row, (window, channels, weights, _) in zip(self.sums, problem.sums, strict=True):
            row[window * n + channels] = weights
        self.sum_sigma = np.array([sigma for *_, sigma in problem.sums])
        self.fault_volts = self.fault_amps = np.zeros(3, dtype=complex)

    @property
    def doubts(self) -> np.ndarray:
        return self.state[4 * self.count :]

    def solve(self, gross_errors: bool = True) -> Fit:
        if not self.known.all():
            self._step(first=True)
        settled = self._settle()
        found: list[tuple[Suspect, ...]] = []
        while gross_errors and len(found) < MOST_GROSS_ERRORS and (suspects := self._gross_error()):
            for suspect in suspects:
                self.sigma[4 * self.count + np.array(suspect.doubts)] = suspect.sigma
            found.append(suspects)
            settled = self._settle()
        spare = len(self.weights) - int((~self.known).sum()) - 1 - 2 * len(self.problem.infeeds)
        halves = np.concatenate(self.problem.halves, axis=1) - self.measured[1]
        n = self.count
        by_error = self.gain @ self.jacobian
        halves_km = self.km - halves.real @ by_error[n : 2 * n] - halves.imag @ by_error[3 * n : 4 * n]
        budget = self._budget(by_error, max(1.0, self.misfit / max(spare, 1)) ** 0.5, halves_km)
        return Fit(
            self.problem, self.km, budget, self.misfit, spare, settled, self.doubts, tuple(found),
            self.fault_volts, self.fault_amps, halves_km,
        )  # fmt: skip

    def linearised(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """As `_linearise` about the solution, with the residuals that would be left were every error zero."""
        residuals, jacobian, slope, own = self._linearise(resistive=True)
        return (
            residuals - jacobian @ np.where(np.isin(range(len(self.state)), self.unknown), 0, self.state),
            jacobian,
            slope,
            own,
        )

    def _settle(self) -> bool:
        for count in range(MOST_STEPS):
            moved_km, moved = self._step(damping=1.0 if count < 5 else 0.5)
            if moved_km < max(1e-3 * self.length_km, 0.1 * self.sigma_km) and moved < 0.02:
                return True
        return False

    def _step(self, first: bool = False, damping: float = 1.0) -> tuple[float, float]:
        """Returns how far the distance and the doubts moved. The `first` only gives the unknown channels values."""
        residuals, self.jacobian, slope, own = self._linearise(resistive=not first)
        scaled = self.jacobian * self.sigma
        covariance = scaled @ scaled.T
        covariance[np.diag_indices_from(covariance)] += own**2 + 1e-13 * covariance.diagonal()
        # An unknown channel has no prior value to be drawn back to: its wide variance only keeps the step finite.
        anchored = self.state.copy()
        anchored[self.unknown] = 0.0
        self.residuals = residuals - self.jacobian @ anchored
        weighted, along = np.linalg.solve(covariance, np.array([self.residuals, slope]).T).T
        if first:
            self.state[self.unknown] -= (self.sigma * (weighted @ scaled))[self.unknown]
            return 0.0, 0.0
        information = slope @ along + 1 / (10 * self.length_km) ** 2
        self.gain, self.sigma_km, self.own = along / information, information**-0.5, own
        self.covariance, self.along = covariance, along
        step_km = -self.gain @ self.residuals
        self.weights = weighted + along * step_km
        self.misfit = float(self.weights @ (self.residuals + slope * step_km))
        step = -self.sigma * (self.weights @ scaled) - anchored
        moved = float(np.abs(step[4 * self.count :]).max())
        damping /= max(1.0, moved / 0.7, abs(step_km) / (0.6 * self.length_km))
        moved = max(moved, UNKNOWN * np.abs(step[self.unknown] / self.sigma[self.unknown]).max(initial=0.0))
        self.state += damping * step
        km = float(np.clip(self.km + damping * step_km, -REACH * self.length_km, (1 + REACH) * self.length_km))
        moved_km, self.km = abs(km - self.km), km
        return moved_km, moved

    def _linearise(self, resistive: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Real residuals, their derivatives by the state and by the distance, and their own standard deviations."""
        n, problem = self.count, self.problem
        factor = np.exp(self.gains @ self.doubts)
        values = (self.measured + (self.state[: 2 * n] + 1j * self.state[2 * n : 4 * n]).reshape(2, n)) * factor
        parts = [Rows(self.sums[:, : 2 * n] @ values.ravel(), self.sums, self.sum_sigma)]
        parts += [self._healthy(span, values) for span in problem.spans[0 if problem.healthy else 1 :]]
        parts += self._infeeds(values)
        resistive &= not problem.healthy
        parts += [] if problem.healthy else self._faulted(values)[: 2 if resistive else 1]
        residuals, derivatives, sigma = (np.concatenate(column) for column in zip(*parts, strict=True))
        by_value = derivatives[:, : 2 * n]
        by_error = by_value * np.concatenate([factor, factor])
        by_doubt = derivatives[:, 2 * n : -1] + (by_value[:, :n] * values[0] + by_value[:, n:] * values[1]) @ self.gains
        whole = np.concatenate([residuals[:, None], by_error, 1j * by_error, by_doubt, derivatives[:, -1:]], axis=1)
        last = -1 if resistive else None  # the resistive condition is an imaginary part alone
        real = np.concatenate([whole[:last].real, whole.imag])
        return real[:, 0], real[:, 1:-1], real[:, -1], np.concatenate([sigma[:last], sigma])

    def _meet(self, span: Span, values: np.ndarray, km: float | None) -> tuple[np.ndarray, np.ndarray]:
        """The states at the meeting point as (end, window, state), and their derivatives."""
        n, doubts = self.count, span.constants
        meeting = span.equations.meet(values[:, span.channels].transpose(1, 0, 2), self.doubts[doubts], km)
        derivatives = np.zeros((*meeting.states.shape, self.width), dtype=complex)
        for end in (0, 1):
            by_channel = meeting.by_channel[end] @ (span.channels[end][:, None] == np.arange(n))
            derivatives[end, 0, :, :n] = derivatives[end, 1, :, n : 2 * n] = by_channel
        derivatives[..., 2 * n + doubts.start : 2 * n + doubts.stop] = meeting.by_constant
        return meeting.states, derivatives

    def _healthy(self, span: Span, values: np.ndarray) -> Rows:
        gaps, derivatives = _gaps(*self._meet(span, values, None))
        return Rows(gaps.ravel(), derivatives.reshape(-1, self.width), np.zeros(gaps.size))

    def _faulted(self, values: np.ndarray) -> tuple[Rows, Rows]:
        """The meeting at the fault, and the condition that the fault draws no reactive power."""
        problem, span = self.problem, self.problem.spans[0]
        n = span.equations.model.conductors
        states, by_state = self._meet(span, values, self.km)
        gaps, derivatives = _gaps(states, by_state)
        z = span.equations.series_per_km(self.km, self.doubts[span.constants])
        tight = tight_phases(problem.fault_type, n)
        loose = np.eye(n) - np.linalg.pinv(tight) @ tight if len(tight) else np.eye(n)
        kept = np.block([[np.eye(n), np.zeros((n, n))], [np.zeros((len(tight), n)), tight]])
        residuals, rows = [], []
        for window in (0, 1):
            faulted = window == 1 or problem.standing
            if faulted:
                derivatives[window, :n, -1] = -z @ loose @ gaps[window, n:]
            residuals.append(kept @ gaps[window] if faulted else gaps[window])
            rows.append(kept @ derivatives[window] if faulted else derivatives[window])
        meeting = Rows(np.concatenate(residuals), np.concatenate(rows), np.zeros(sum(map(len, residuals))))

        amps, by_amps = loose @ gaps[1, n:], loose @ derivatives[1, n:]
        volts, by_volts = states[:, 1, :n].mean(axis=0), by_state[:, 1, :n].mean(axis=0)
        by_volts[:, -1] = -z @ (states[0, 1, n:] - states[1, 1, n:]) / 2
        self.fault_volts, self.fault_amps = volts[:3], amps[:3]
        size = np.linalg.norm(amps) + 1e-9
        power = np.vdot(amps, volts) / size
        in_phase = volts - 1j * power.imag * amps / size
        row = (amps.conj() @ by_volts - in_phase.conj() @ by_amps) / size
        sigma = abs(power.real) * (priors.FAULT_ANGLE + problem.unsteadiness)
        return meeting, Rows(np.array([power]), row[None], np.array([sigma]))

    def _infeeds(self, values: np.ndarray) -> list[Rows]:
        n, parts = self.count, []
        change = values[1] - values[0]
        for infeed in self.problem.infeeds:
            log_z1, log_z0 = self.doubts[infeed.doubts].view(complex)
            aerial, ground = infeed.z1 * np.exp(log_z1) * AERIAL, infeed.z0 * np.exp(log_z0) * GROUND
            amps = change[infeed.currents].sum(axis=0)
            rows = np.zeros((3, self.width), dtype=complex)
            rows[:, n + infeed.voltages] = np.eye(3)
            for channels in infeed.currents:
                rows[:, n + channels] = aerial + ground
            rows[:, :n] = -rows[:, n : 2 * n]
            drops = np.array([aerial @ amps, ground @ amps]).T
            rows[:, 2 * n + infeed.doubts.start : 2 * n + infeed.doubts.stop] = np.kron(drops, [1, 1j])
            sigma = np.full(3, priors.SOURCE_SYMMETRY * np.abs(change[infeed.voltages]).max())
            parts.append(Rows(change[infeed.voltages] + drops.sum(axis=1), rows, sigma))
        return parts

    def _gross_error(self) -> tuple[Suspect, ...]:
        """The suspects whose widening would raise the likelihood most, if that is by more than `EVIDENCE`."""
        if self.misfit < 2 * EVIDENCE:
            return ()
        by_doubt, sigma = self.jacobian[:, 4 * self.count :], self.sigma[4 * self.count :]
        pull = self.weights @ by_doubt
        seen = by_doubt.T @ np.linalg.solve(self.covariance, by_doubt) - np.outer(
            self.gain @ by_doubt, self.along @ by_doubt
        )
        gains = []
        for suspect in self.problem.suspects:
            index = np.array(suspect.doubts)
            added = np.sqrt(np.maximum(suspect.sigma**2 - sigma[index] ** 2, 0.0))
            inner = np.eye(len(index)) + seen[index[:, None], index] * np.outer(added, added)
            push = pull[index] * added
            gains.append((push @ np.linalg.solve(inner, push) - np.linalg.slogdet(inner)[1]) / 2)
        best = max(gains)
        ranked = sorted(zip(gains, self.problem.suspects, strict=True), reverse=True)
        return tuple(suspect for gain, suspect in ranked if best > EVIDENCE and gain > best - AS_LIKELY)

    def _budget(self, by_error: np.ndarray, excess: float, halves_km: np.ndarray) -> dict[str, float]:
        """One standard deviation for each cause, scaled up by `excess` where the data fit worse than they should."""
        problem, channels = self.problem, 4 * self.count
        variance = (by_error * self.sigma) ** 2
        noise = np.tile(np.concatenate(problem.noise, axis=1).ravel(), 2)
        terms = dict.fromkeys(("noise", "instruments", "constants", "clocks", "infeed"), 0.0)
        terms["noise"] = ((by_error[:channels] * noise) ** 2).sum()
        terms["instruments"] = max(variance[:channels][self.known].sum() - terms["noise"], 0.0)
        terms["infeed"] = variance[:channels][~self.known].sum() + (self.sigma_km**2 / (10 * self.length_km)) ** 2
        for cause, term in zip(problem.causes, variance[channels:], strict=True):
            terms[cause] += term
        own = (self.gain * self.own) ** 2
        terms["fault resistance"] = own[-1]
        terms["infeed" if problem.infeeds else "instruments"] += own[:-1].sum()
        terms = {cause: excess**2 * term for cause, term in terms.items()}
        terms["windows"] = float(np.nanmean((halves_km - self.km) ** 2)) if np.isfinite(halves_km).any() else 0.0
        return {cause: float(np.sqrt(term)) for cause, term in terms.items() if term > 0}


def _gaps(states: np.ndarray, derivatives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By how much the two ends' voltages fail to meet, and their currents to cancel."""
    sign = np.repeat([-1.0, 1.0], states.shape[-1] // 2)
    return states[0] + sign * states[1], derivatives[0] + sign[:, None] * derivatives[1]
