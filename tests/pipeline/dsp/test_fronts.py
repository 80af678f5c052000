"""First waves and echoes, on waveforms written down in closed form."""

import numpy as np
import pytest
from scipy.special import erf

from faultloc.pipeline.dsp.echoes import find_echoes
from faultloc.pipeline.dsp.fronts import first_front, first_front_s

RATE_HZ = 2e6
TIME = np.arange(10_000) / RATE_HZ
ON_A = np.array([[1.0], [-0.5], [-0.5]])


def step(at_s, rise_s=0.6e-6):
    return (1 + erf((TIME - at_s) / rise_s)) / 2


def rung(at_s):
    """A front as a high-pass channel with a ringing secondary circuit shows it."""
    since_s = np.maximum(TIME - at_s, 0)
    return step(at_s) * (np.exp(-since_s / 40e-6) + np.exp(-since_s / 20e-6) * np.sin(2 * np.pi * 90e3 * since_s))


def noise(size, seed=0):
    return size * np.random.default_rng(seed).standard_normal((3, len(TIME)))


def test_arrivals_are_timed_to_a_tenth_of_a_sample_at_any_size_and_polarity():
    random = np.random.default_rng(1)
    load = 5 * np.sin(2 * np.pi * (50 * TIME + np.arange(3)[:, None] / 3))
    errors = []
    for seed in range(12):
        at_s, size = random.uniform(1e-3, 4e-3), random.choice([-1, 1]) * 10 ** random.uniform(0, 2)
        wave = size * np.roll(ON_A, seed, axis=0) * step(at_s)
        errors.append((first_front_s(load + wave + noise(0.005, seed), RATE_HZ) - at_s) * RATE_HZ)
    assert np.ptp(errors) < 0.2
    assert abs(np.mean(errors)) < 0.5


@pytest.mark.parametrize(
    "spoil",
    [
        lambda wave: np.clip(wave, -0.4, 0.4),
        lambda wave: wave + 0.03 * ON_A * np.sin(2 * np.pi * 260e3 * TIME),
        lambda wave: wave + 0.05 * ON_A * sum(rung(at_s) for at_s in np.arange(0.2e-3, 5e-3, 0.5e-3)),
        lambda wave: wave + 2 * ON_A * rung(3e-3),
        lambda wave: wave + step(1e-3),
        lambda wave: np.where(abs(TIME - 1e-3) < 5e-6, np.nan, wave),
        lambda wave: np.round(wave * 40) / 40,
    ],
    ids=["clipped", "carrier", "bursts", "larger wave later", "common mode", "gap", "coarse converter"],
)
def test_a_spoilt_record_keeps_its_arrival(spoil):
    assert first_front_s(spoil(ON_A * rung(2e-3) + noise(0.005)), RATE_HZ) == pytest.approx(2e-3, abs=1e-6)


def test_a_front_lost_in_a_gap_is_not_timed_by_its_echo():
    samples = ON_A * (step(2e-3) + 0.5 * step(2.1e-3)) + noise(0.002)
    assert first_front_s(np.where(abs(TIME - 2e-3) < 30e-6, np.nan, samples), RATE_HZ) is None


def test_a_front_stretched_by_a_cable_is_timed_at_its_foot():
    slow = 1 - np.exp(-np.maximum(TIME - 2e-3, 0) / 100e-6)
    front, sharp = (first_front(ON_A * wave + noise(0.002), RATE_HZ) for wave in (slow, step(2e-3)))
    assert front.time_s == pytest.approx(2e-3, abs=4e-6)
    assert front.sigma_s > 3 * sharp.sigma_s


@pytest.mark.parametrize("seed", range(10))
def test_noise_and_load_hold_no_front(seed):
    load = 300 * np.sin(2 * np.pi * (50 * TIME + np.arange(3)[:, None] / 3))
    assert first_front_s(load + noise(1.0, seed), RATE_HZ) is None


@pytest.mark.parametrize("samples", [np.zeros((3, 5000)), np.full((3, 5000), np.nan), np.ones((3, 4)), np.ones((3, 0))])
def test_dead_and_tiny_records_hold_no_front(samples):
    assert first_front_s(samples, RATE_HZ) is None


def test_ringing_echoes_become_signed_pulses():
    samples = -ON_A * (rung(1e-3) + 0.3 * rung(1.4e-3) - 0.15 * rung(1.43e-3)) + noise(0.003)
    echoes = find_echoes(samples, RATE_HZ, first_front(samples, RATE_HZ), 1e-3)
    assert echoes.delay_s[echoes.height.argmax()] == pytest.approx(400e-6, abs=0.6e-6)
    assert echoes.delay_s[echoes.height.argmin()] == pytest.approx(430e-6, abs=0.6e-6)
    assert (echoes.height.max(), echoes.height.min()) == pytest.approx((0.3, -0.15), abs=0.04)
