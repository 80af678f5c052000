import tracemalloc

import numpy as np
import pytest
from scipy.signal import hilbert

from faultloc.pipeline.dsp import eemd, wigner_ville

RATE_HZ = 1000.0
TIME = np.arange(512) / RATE_HZ


def atom(at_s, hz, width_s=0.03):
    return np.exp(-0.5 * ((TIME - at_s) / width_s) ** 2) * np.cos(2 * np.pi * hz * TIME)


def test_the_integral_over_frequency_is_the_instantaneous_power():
    signal = np.random.default_rng(0).standard_normal(len(TIME))
    _, frequency_hz, density = wigner_ville(signal, RATE_HZ)
    np.testing.assert_allclose(density.sum(axis=1) * frequency_hz[1], abs(hilbert(signal)) ** 2, atol=1e-9)


@pytest.mark.parametrize("max_times", [512, 32])
def test_the_integral_over_time_is_the_energy_spectrum(max_times):
    signal = atom(0.15, 100) + 2 * atom(0.35, 310)
    time_s, _, density = wigner_ville(signal, RATE_HZ, max_times=max_times)
    spectrum = abs(np.fft.fft(hilbert(signal), 1024)[:512] / RATE_HZ) ** 2
    np.testing.assert_allclose(density.sum(axis=0) * (time_s[1] - time_s[0]), spectrum, atol=1e-6 * spectrum.max())


def test_a_gaussian_atom_gives_its_closed_form():
    time_s, frequency_hz, density = wigner_ville(atom(0.25, 200), RATE_HZ)
    exponent = ((time_s[:, None] - 0.25) / 0.03) ** 2 + (2 * np.pi * 0.03 * (frequency_hz - 200)) ** 2
    np.testing.assert_allclose(density, 2 * np.sqrt(np.pi) * 0.03 * np.exp(-exponent), atol=1e-7)


def test_the_ridge_of_a_chirp_is_its_instantaneous_frequency():
    time_s, frequency_hz, density = wigner_ville(np.cos(2 * np.pi * (50 * TIME + 350 * TIME**2)), RATE_HZ)
    assert abs(frequency_hz[density.argmax(axis=1)] - (50 + 700 * time_s))[60:-60].max() < 1.0


def test_summing_over_eemd_components_suppresses_the_cross_term():
    signal = np.cos(2 * np.pi * 20 * TIME) + np.cos(2 * np.pi * 140 * TIME)

    def cross_term(rows):
        _, frequency_hz, density = wigner_ville(rows, RATE_HZ)
        return abs(density[100:-100, abs(frequency_hz - 80) < 3]).max() / density[100:-100].mean(axis=0).max()

    assert cross_term(signal) > 1.0
    assert cross_term(eemd(signal, noise=0.05)) < 0.15


def test_a_long_record_needs_little_memory_and_keeps_its_tone():
    signal = np.cos(2 * np.pi * 0.1 * np.arange(100_000))
    tracemalloc.start()
    _, frequency_hz, density = wigner_ville(signal, 1.0, max_frequencies=256)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    assert density.shape[0] <= 512 and density.shape[1] == 256
    assert abs(frequency_hz[density.argmax(axis=1)] - 0.1).max() < frequency_hz[1]


def test_missing_samples_are_refused():
    with pytest.raises(ValueError, match="finite"):
        wigner_ville([0.0, np.nan, 1.0], RATE_HZ)
