import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PyEMD import EEMD, EMD

from faultloc.pipeline.dsp import eemd, emd

TIME = np.arange(2048) / 2048
FAST, SLOW = np.sin(2 * np.pi * 160 * TIME), 2 * np.sin(2 * np.pi * 21 * TIME + 1)
INNER = slice(300, -300)


def test_two_tones_and_a_ramp_come_apart():
    rows = emd(FAST + SLOW + 3 * TIME)
    assert abs(rows[0] - FAST)[INNER].max() < 0.05
    assert abs(rows[1] - SLOW)[INNER].max() < 0.05
    assert abs(rows[2:].sum(axis=0) - 3 * TIME)[INNER].max() < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_emd_equals_pyemd_away_from_the_ends(seed):
    signal = SLOW + np.random.default_rng(seed).standard_normal(len(TIME))
    ours, theirs = emd(signal), EMD(FIXE=10)(signal, max_imf=3)
    np.testing.assert_allclose(ours[:3, 600:-600], theirs[:3, 600:-600], atol=1e-3)


def test_eemd_equals_pyemd_given_the_same_noise():
    signal = FAST + SLOW
    added = 0.2 * signal.std() * np.random.default_rng(7).standard_normal((3, len(signal)))
    draws = iter([*added, *-added])
    reference = EEMD(trials=6, parallel=False, FIXE=10)
    reference.generate_noise = lambda *_: next(draws)
    theirs, ours = reference.eemd(signal, max_imf=3), eemd(signal, trials=6, seed=7, max_components=3)
    np.testing.assert_allclose(ours[:3, 600:-600], theirs[:3, 600:-600], atol=1e-3)


def test_the_ensemble_keeps_a_tone_in_one_component_where_bursts_split_it():
    signal = SLOW + 0.3 * np.sin(2 * np.pi * 400 * TIME) * (np.sin(2 * np.pi * 3 * TIME) > 0.7)

    def best_match(rows):
        return max(np.corrcoef(row, SLOW)[0, 1] for row in rows)

    assert best_match(emd(signal)) < 0.9
    assert best_match(eemd(signal, trials=20)) > 0.98


def test_a_seed_repeats_its_result_and_another_does_not():
    first, again, other = (eemd(FAST[:256], trials=4, seed=seed) for seed in (3, 3, 4))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first[0], other[0])


def test_with_no_noise_the_ensemble_is_plain_emd():
    np.testing.assert_allclose(eemd(FAST + SLOW, trials=3, noise=0.0), emd(FAST + SLOW), atol=1e-9)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(arrays(float, st.integers(2, 80), elements=st.floats(-1e3, 1e3)))
def test_any_signal_gives_components_of_its_own_size(signal):
    rows = emd(signal)
    assert abs(rows).max() <= 30 * abs(signal).max()
    np.testing.assert_allclose(rows.sum(axis=0), signal, atol=1e-6)


def test_a_ramp_is_all_trend():
    assert emd(TIME).shape == (1, len(TIME))


@pytest.mark.parametrize(("signal", "words"), [([1.0, np.nan, 2.0], "missing"), (np.ones((3, 9)), "one row")])
def test_bad_signals_are_named(signal, words):
    with pytest.raises(ValueError, match=words):
        eemd(signal)
