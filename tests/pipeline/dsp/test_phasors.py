import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faultloc.pipeline.dsp.phasors import measure_frequency, mimic, window_phasors
from faultloc.pipeline.dsp.saturation import repair


def wave(value, rate_hz, frequency_hz=50.0, seconds=0.2):
    time_s = np.arange(int(seconds * rate_hz)) / rate_hz
    return time_s, np.sqrt(2) * (value * np.exp(2j * np.pi * frequency_hz * time_s)).real


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(600, 20000), st.floats(48, 62), st.floats(-np.pi, np.pi), st.floats(0, 0.05), st.floats(1, 6))
def test_any_window_at_any_rate_gives_the_phasor(rate_hz, frequency_hz, angle, start_s, cycles):
    value = 7 * np.exp(1j * angle)
    time_s, samples = wave(value, rate_hz, frequency_hz)
    found = window_phasors(samples + 3 - 20 * time_s, rate_hz, frequency_hz, start_s, start_s + cycles / frequency_hz)
    assert abs(found.values - value) < 1e-7


def test_offset_and_ringing_are_rejected_where_a_plain_dft_fails():
    time_s, samples = wave(1.0, 4000)
    samples += 1.4 * np.exp(-time_s / 0.03) + 0.4 * np.exp(-time_s / 0.03) * np.cos(2 * np.pi * 235 * time_s)
    plain = np.sqrt(2) * np.mean((samples * np.exp(-100j * np.pi * time_s))[80:160])
    assert abs(plain - 1) > 0.05
    assert abs(window_phasors(samples, 4000, 50, 0.02, 0.08).values - 1) < 1e-3


def test_the_stated_uncertainty_is_the_scatter_that_noise_gives():
    noisy = wave(1.0, 3200)[1] + np.random.default_rng(1).normal(0, 0.05, (600, 640))
    found = window_phasors(noisy, 3200, 50, 0.01, 0.07)
    assert found.sigma.mean() == pytest.approx(found.values.real.std(), rel=0.12)


def test_missing_samples_are_skipped_and_an_empty_channel_stays_unknown():
    samples = np.tile(wave(2j, 1000)[1], (2, 1))
    samples[0, 20:27], samples[1] = np.nan, np.nan
    values = window_phasors(samples, 1000, 50, 0, 0.06).values
    assert values[0] == pytest.approx(2j)
    assert np.isnan(values[1])


def test_frequency_is_measured_only_where_it_is_steady():
    rows = np.array([wave(np.exp(-2j * np.pi * k / 3), 1600, 49.83)[1] for k in range(3)])
    assert measure_frequency(rows, 1600, 50, 0, 0.08) == pytest.approx(49.83, abs=1e-3)
    rows[0, 80:] *= 0.5
    assert measure_frequency(rows, 1600, 50, 0, 0.08) is None


def test_the_mimic_makes_ohms_law_hold_for_a_subsynchronous_current():
    (time_s, steady), z = wave(1.0, 8000), 2 + 30j
    swing = 2 * np.pi * 31
    amps = steady + np.cos(swing * time_s)
    volts = wave(z, 8000)[1] + z.real * np.cos(swing * time_s) - z.imag * swing / (100 * np.pi) * np.sin(swing * time_s)
    drops, gain = mimic(amps[None], 8000, 50, np.array([z.imag / z.real]))
    v, plain, through = window_phasors(np.array([volts, amps, drops[0]]), 8000, 50, 0.01, 0.05).values
    assert abs(v / plain - z) > 1
    assert abs(v / (through / gain[0]) - z) < 0.01


def fault_current():
    time_s, steady = wave(-1.0, 4000, seconds=0.06)
    return steady + np.sqrt(2) * np.exp(-time_s / 0.05)


def through_a_saturating_core(primary, knee):
    """An ideal core on a resistive burden: no output while the flux is pressed against its limit."""
    flux, secondary = 0.0, []
    for amps in primary:
        secondary.append(min(flux + amps, knee) - flux)
        flux += secondary[-1]
    return np.array(secondary)


@pytest.mark.parametrize(
    ("cause", "spoiled"),
    [("saturated", through_a_saturating_core(fault_current(), 45)), ("clipped", fault_current().clip(-1.5, 1.5))],
)
def test_a_cut_waveform_is_rebuilt(cause, spoiled):
    mended = repair(spoiled, 80, current=True)
    before, after = (window_phasors(rows, 4000, 50, 0, 0.0595).values for rows in (spoiled, mended.samples))
    assert mended.cause == cause
    assert abs(before + 1) > 0.1
    assert abs(after + 1) < 0.01


@pytest.mark.parametrize("frequency_hz", [28, 150, 420])
def test_swings_harmonics_and_ringing_are_not_taken_for_saturation(frequency_hz):
    samples = fault_current() + 0.3 * np.cos(2 * np.pi * frequency_hz * np.arange(240) / 4000)
    assert repair(samples, 80, current=True) is None


def test_a_waveform_clipped_nearly_flat_is_given_up():
    assert np.isnan(repair(fault_current().clip(-0.3, 0.3), 80, current=True).samples).all()
