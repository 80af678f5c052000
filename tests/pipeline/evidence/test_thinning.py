import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from faultloc.pipeline.evidence.thinning import kept_indices, thinned


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.integers(1, 20_000), st.integers(40, 3000), st.floats(-0.2, 1.2), st.floats(0, 1))
def test_thinning_keeps_order_ends_and_extremes_within_its_budget(count, most, start, width):
    y = np.random.default_rng(count).standard_normal(count)
    curve = thinned("", np.arange(count), y, "A", most, (start * count, (start + width) * count))
    assert len(curve.y) <= most and (np.diff(curve.x) > 0).all() and (curve.y == y[curve.x]).all()
    assert {0, count - 1, y.argmin(), y.argmax()} <= set(curve.x)


def test_every_spike_of_one_sample_survives():
    y = np.zeros(1_000_000, np.float32)
    spikes = np.arange(777, len(y), 9973)
    y[spikes] = np.resize([1, -0.01], len(spikes))
    assert set(spikes) <= set(kept_indices(y, 1000))


def test_the_focus_keeps_every_sample_that_its_share_allows():
    curve = thinned("", np.arange(100_000), np.sin(np.arange(100_000)), "A", 1500, (5000, 6000))
    assert set(range(5000, 6000)) <= set(curve.x)


def test_a_gap_is_not_drawn_over():
    y = np.ones(10_000)
    y[4000:5000] = np.nan
    assert np.isnan(y[kept_indices(y, 200)]).any()
