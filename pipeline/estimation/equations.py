"""The equations that an impedance locator can list. Each yields residuals, which are zero at the true distance.

Phasors are vectors of a line's three conductors, or a coupled pair's six. V_SF and I_SF are those at the fault as the
distributed line gives them from terminal S, and V_RF and I_RF from R. Δ marks a superimposed quantity.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import uncertainty
from ..dsp.fault_type import TO_LOOPS, phases_of
from ..dsp.missing import peak
from ..dsp.phasors import TO_SEQUENCE
from ..grid.constants import balanced
from ..grid.equipment import Behind
from .model import Span
from .sources import SourceImpedance
from .trial import BY_KM, FAULT, PREFAULT, VALUE, Trial

BALANCED = 0.2
"""Pre-fault voltages that differ in size by more than this are not those of a healthy network."""
_REAL_AND_IMAGINARY = np.array([1, 1j])


class Residuals(NamedTuple):
    rows: np.ndarray
    """Complex, with their derivatives on the last axis."""
    sigma: float = 0.0
    """How far the equation itself may be from true."""
    cause: str = "instruments"
    """The entry of `sigma` in the error budget."""
    angle_only: bool = False
    """Only the imaginary part need be zero."""


Equation = Callable[[Trial], Iterator[Residuals]]


def voltages_equal(trial: Trial) -> Iterator[Residuals]:
    """V_SF = V_RF, pre-fault and during the fault."""
    yield Residuals(trial.fault_point.v_s - trial.fault_point.v_r)


def currents_balance(trial: Trial) -> Iterator[Residuals]:
    """I_F = I_SF + I_RF is zero pre-fault. During the fault it is zero in the healthy phases, and sums to zero if the
    fault is between two phases."""
    i_f, healthy = trial.fault_point.i_s + trial.fault_point.i_r, trial.paths[0]
    yield Residuals(healthy @ i_f[PREFAULT] if trial.model.zone.preexisting_fault else i_f[PREFAULT])
    yield Residuals(healthy @ i_f[FAULT])


def fault_is_resistive(trial: Trial) -> Iterator[Residuals]:
    """Im(I_F* · V_F) / |I_F| = 0: the fault draws no reactive power, whatever its resistance."""
    if "earthed tap" in trial.model.zone.unlisted:  # V_F then lacks its zero sequence
        return
    along = _along(trial.fault_voltage, trial.fault_current)
    yield Residuals(along, abs(along[VALUE].real) * _fault_angle(trial), "fault resistance", angle_only=True)


def phase_loop_is_resistive(trial: Trial) -> Iterator[Residuals]:
    """Im((I_A - I_B)* · (V_A - V_B)) = 0 at a fault from two phases to earth, whose common resistance to earth then
    drops out. It is as true as the two arcs are alike: what they differ by is multiplied by I_A + I_B."""
    if (fault_type := trial.model.zone.fault_type) in ("ABG", "BCG", "CAG"):
        phases = phases_of(fault_type)
        (v_a, v_b), (i_a, i_b) = trial.fault_voltage[phases], trial.fault_current[phases]
        along, loop_v = _along((v_a - v_b)[None], (i_a - i_b)[None]), abs((v_a - v_b)[VALUE])
        to_earth = abs((i_a + i_b)[VALUE]) / (abs((i_a - i_b)[VALUE]) + 1e-9)
        angle = _fault_angle(trial)
        sigma = np.hypot(loop_v * uncertainty.UNEQUAL_ARCS * to_earth, angle * max(abs(v_a[VALUE]), abs(v_b[VALUE])))
        yield Residuals(along, sigma, "fault resistance", angle_only=True)


def _fault_angle(trial: Trial) -> float:
    return (uncertainty.FAULT_ANGLE + trial.model.unsteadiness) * trial.model.scatter.fault_angle


def _along(volts: np.ndarray, amps: np.ndarray) -> np.ndarray:
    """I* · V / |I|."""
    size_a = np.linalg.norm(amps[:, VALUE]) + 1e-9
    direction = amps[:, VALUE] / size_a
    along = direction.conj() @ volts
    in_phase = volts[:, VALUE] - 1j * along[VALUE].imag * direction
    along[1:] -= in_phase.conj() @ amps[:, 1:] / size_a  # the direction turns with the current
    return along


def other_legs_healthy(trial: Trial) -> Iterator[Residuals]:
    """On a tee, the legs that are not faulted carry their terminals' V and I to the tee point, where ΣI = 0."""
    yield from lines_healthy(trial, trial.model.spans[1:])
    for currents in trial.model.tee_points:
        yield Residuals(trial.channels[:, currents].sum(axis=1))


def lines_healthy(trial: Trial, spans: Sequence[Span]) -> Iterator[Residuals]:
    """At any point of a healthy line, the voltages from its two ends are equal and the currents cancel."""
    for span in spans:
        v_s, i_s, v_r, i_r = trial.point(span)
        yield from (Residuals(v_s - v_r), Residuals(i_s + i_r))


def remote_source(trial: Trial) -> Iterator[Residuals]:
    """ΔV_R = -Z_R ΔI_R in each sequence at a terminal with no record, Z_R being the impedance behind it.

    An inverter adds a current of its own, within its rating. With nothing but load there, V_R = -Z_R I_R pre-fault too.
    """
    for voltages, currents, source, parameters in trial.model.sources:
        z1, z0 = np.array([source.z1, source.z0]) * np.exp(trial.parameters[parameters].view(complex))
        volts = trial.to_sequence @ trial.channels[:, voltages]
        drops = np.array([[z0], [z1], [z1]]) * (trial.to_sequence @ trial.channels[:, currents].sum(axis=1))
        rows, first = volts + drops, trial.by(parameters).start
        _set_by_complex(rows, first, drops[..., VALUE])
        change_v = peak((trial.channels[FAULT] - trial.channels[PREFAULT])[voltages, VALUE]) / np.sqrt(3)
        sigma = change_v * np.array([uncertainty.SOURCE_SYMMETRY, *[_aerial_error(source.passive)] * 2])
        for row, sigma_v, sigma_a in zip(rows[FAULT] - rows[PREFAULT], sigma, _inverter_a(source), strict=True):
            yield Residuals(row, np.hypot(sigma_v, abs(z1) * sigma_a), "infeed")
        if source.passive:
            yield Residuals(rows[PREFAULT, 1], uncertainty.SOURCE_SYMMETRY * abs(volts[PREFAULT, 1, VALUE]), "infeed")


def _set_by_complex(rows: np.ndarray, first: int, slopes: np.ndarray) -> None:
    """The derivatives of three sequences by two complex parameters: the aerial modes', then the zero sequence's."""
    parts = slopes[..., None] * _REAL_AND_IMAGINARY
    rows[:, 1:, first : first + 2], rows[:, 0, first + 2 : first + 4] = parts[:, 1:], parts[:, 0]


def _aerial_error(passive: bool) -> float:
    return uncertainty.LOAD_IN_FAULT if passive else uncertainty.SOURCE_SYMMETRY


def _inverter_a(plant: SourceImpedance | Behind) -> np.ndarray:
    return plant.inverter_a * np.array([0.0, uncertainty.INVERTER_POSITIVE, uncertainty.INVERTER_NEGATIVE])


def tap_loads(trial: Trial) -> Iterator[Residuals]:
    """ΔI_T = Y_T ΔV_T at each tap, and I_T = Y_T V_T pre-fault if nothing behind it generates. In every fit.

    The line's model draws the typical Y_T, so the unknown is what more the tap draws. A recorder there measures that.
    """
    for tap in trial.model.taps:
        span = trial.model.spans[tap.span]
        volts, more = trial.tap_voltage(span, tap.lump), trial.channels[:, span.inserts[tap.lump]]
        if tap.voltages is not None:
            yield Residuals(volts - trial.channels[:, tap.voltages])
        if tap.currents is not None:
            yield Residuals(more + balanced(*tap.behind[:2]) @ volts + trial.channels[:, tap.currents], 1e-3)
            continue
        units, volts = np.array(tap.siemens)[[1, 0, 0]], trial.to_sequence @ volts
        errors = units * trial.parameters[tap.parameters].view(complex)[[1, 0, 0]]
        rows, first = trial.to_sequence @ more - errors[:, None] * volts, trial.by(tap.parameters).start
        _set_by_complex(rows, first, -units * volts[..., VALUE])
        change_v = peak((volts[FAULT] - volts[PREFAULT])[:, VALUE])
        sigma = np.hypot(change_v * units * uncertainty.LOAD_IN_FAULT, _inverter_a(tap.behind))
        for row, sigma_a in zip(rows[FAULT] - rows[PREFAULT], sigma, strict=True):
            yield Residuals(row, sigma_a, "taps")
        load_a = units[1] * abs(volts[PREFAULT, 1, VALUE])
        yield Residuals(rows[PREFAULT, :: 1 if tap.behind.is_passive else 2], uncertainty.CT_RATIO * load_a, "taps")


def varistors(trial: Trial) -> Iterator[Residuals]:
    """V_C = ∫ i / C across a series capacitor, within the protective level of its varistor. In every fit.

    That level is one real unknown for all three phases, where each phase's voltage would be two.
    """
    for drops, errors, measured, parameters in trial.model.varistors:
        level, error, *bypassed = trial.parameters[parameters]
        beyond, slope = measured.at(uncertainty.VARISTOR[0] + level)
        rows, first = trial.channels[:, drops] - trial.channels[:, errors], trial.by(parameters).start
        rows[..., VALUE] -= error * measured.intact
        rows[FAULT, :, VALUE] -= beyond - measured.intact[FAULT] * bypassed
        rows[FAULT, :, first], rows[..., first + 1] = -slope, -measured.intact
        rows[FAULT, :, first + 2 : first + 5] = np.diag(measured.intact[FAULT])
        yield Residuals(rows)


def conductor_is_open(trial: Trial) -> Iterator[Residuals]:
    """I_SF = I_RF = 0 in a broken phase, whose two ends may have any voltage. All else is as on a healthy line."""
    span, (phase,) = trial.model.spans[0], phases_of(trial.model.zone.fault_type)
    v_s, i_s, v_r, i_r = trial.point(span, trial.km)
    y = span.equations.model.y[span.equations.model.section_at(trial.km)]
    whole = np.ones(v_s.shape[:2], dtype=bool)
    whole[FAULT, phase] = False
    yield from (Residuals((v_s - v_r)[whole]), Residuals((i_s + i_r)[whole]))
    for amps, volts, way in ((i_s, v_s, -1), (i_r, v_r, 1)):
        amps[FAULT, phase, BY_KM] = way * y[phase] @ volts[FAULT, :, VALUE]  # dI/dx = -y V
        yield Residuals(amps[FAULT, phase])


def prefault_is_balanced(trial: Trial) -> Iterator[Residuals]:
    """V0 = V2 = 0 pre-fault, which shows how the VTs of a set differ."""
    for terminal, quantity, channels in () if trial.model.zone.preexisting_fault else trial.model.sets:
        if quantity == "voltage" and terminal.volts:
            measured, size_v = terminal.volts.values[PREFAULT], peak(terminal.volts.values)
            if all(abs(volts) > (1 - BALANCED) * size_v for volts in measured.tolist()):
                sequences = TO_SEQUENCE @ trial.channels[PREFAULT, channels]
                negative = 1 + np.abs(TO_SEQUENCE[1:] @ measured).argmin()
                yield Residuals(sequences[0], uncertainty.PREFAULT_ZERO_SEQUENCE * size_v)
                yield Residuals(sequences[negative], uncertainty.PREFAULT_NEGATIVE_SEQUENCE * size_v)


def partial_sets(trial: Trial) -> Iterator[Residuals]:
    """3I0 = Ia + Ib + Ic where a bay recorded only 3I0, and Vab = Va - Vb where only line voltages. In every fit."""
    for phases, residual in trial.model.residuals:
        yield Residuals(trial.channels[:, phases].sum(axis=1) - trial.channels[:, residual])
    for to_earth, measured in trial.model.line_voltages:
        yield Residuals(TO_LOOPS[:2] @ (trial.channels[:, to_earth] - trial.channels[:, measured]))
