import numpy as np
import pytest
from comtrade_files import Analog, record_parts

from faultloc.ingest import read_record
from faultloc.records import InputError

ROWS = np.arange(2000)
TRUE_S = ROWS / 1200


def read(stamps, form="BINARY", **options):
    config, data = record_parts([Analog("x", "V", np.ones(len(stamps)))], stamps=stamps, form=form, **options)
    return read_record(config.encode(), data)


@pytest.mark.parametrize(
    "stamps",
    [
        np.round(TRUE_S * 1e6),
        ROWS * 833,
        np.round(TRUE_S * 1e3) * 1e3,
        np.round(TRUE_S * 1e6) % 65536,
        np.round(TRUE_S * 1e6) - 77500,
        np.round(TRUE_S * 1e9),
        ROWS * 0,
        ROWS * 0 + 0xFFFFFFFF,
        ROWS,
        np.where(ROWS == 900, 4e9, np.round(TRUE_S * 1e6)),
    ],
    ids=[
        "rounded",
        "drifting",
        "coarse",
        "wrapping",
        "negative",
        "nanoseconds",
        "zero",
        "missing",
        "counting",
        "one-wild",
    ],
)
def test_a_rate_is_exact_whatever_the_stamps(stamps):
    recording = read(stamps, rate_hz=1200.0)
    assert np.array_equal(recording.time_s, TRUE_S)
    assert recording.flags == ()


@pytest.mark.parametrize(
    ("stamps", "options"),
    [
        (np.round(TRUE_S * 1e6) + 500, {}),
        (np.round(TRUE_S * 4e6), {"multiplier": 0.25, "revision": "1997"}),
        (np.round(TRUE_S * 1e6) % 65536, {}),
        (np.round(TRUE_S * 1e9) + 4e9, {"start": "14/03/2026,10:20:30.123456789"}),
        (np.round(TRUE_S * 1e6), {"start": "14/03/2026,10:20:30.123456789", "trigger": "14/03/2026,10:20:30.5"}),
    ],
)
def test_stamps_serve_where_there_is_no_rate(stamps, options):
    np.testing.assert_allclose(read(stamps, rates=[], **options).time_s, TRUE_S, atol=2e-8)


def test_no_rate_and_no_stamps_is_an_error():
    with pytest.raises(InputError, match="no sample rate and no usable time stamps"):
        read(ROWS * 0, rates=[])


@pytest.mark.parametrize("ends", [(1200, 2000), (1200, 800)], ids=["last numbers", "own counts"])
def test_several_rates_without_stamps(ends):
    time_s = read(ROWS * 0, rates=list(zip((4000.0, 500.0), ends, strict=True))).time_s
    np.testing.assert_allclose(np.diff(time_s), [1 / 4000] * 1199 + [1 / 500] * 800)


@pytest.mark.parametrize("late", [0, 1], ids=["the new rate's step", "the old rate's step"])
def test_stamps_decide_the_step_between_sections(late):
    stamps = np.cumsum([0] + [250] * (1199 + late) + [5000] * (800 - late))
    recording = read(stamps, rates=[(4000.0, 1200), (200.0, 2000)])
    np.testing.assert_allclose(recording.time_s, stamps / 1e6, atol=1e-12)
    assert recording.flags == ()


@pytest.mark.parametrize("gap_s", [1 / 1200, 3.25])
def test_a_gap_shows_in_the_stamps_alone(gap_s):
    true_s = TRUE_S + gap_s * (ROWS >= 700)
    recording = read(np.round(true_s * 1e6), rate_hz=1200.0)
    np.testing.assert_allclose(recording.time_s, true_s, atol=1e-6)
    assert "1 gap" in recording.flags[0]


def test_a_gap_shows_in_the_sample_numbers_alone():
    config, data = record_parts([Analog("x", "V", np.ones(100))], stamps=np.zeros(100), rate_hz=1000.0)
    recording = read_record(config.encode(), data[:300] + data[350:])
    np.testing.assert_allclose(recording.time_s * 1000, [*range(30), *range(35, 100)])


def test_sampling_that_follows_the_frequency():
    true_s = ROWS / (64 * 49.7)
    np.testing.assert_allclose(read(np.round(true_s * 1e6), rate_hz=3200.0).time_s, true_s, atol=1e-7)


def test_stamps_coarser_than_the_sampling():
    rate_hz = 1562489.76661518
    assert np.array_equal(read(np.round(ROWS / rate_hz * 1e6), rate_hz=rate_hz).time_s, ROWS / rate_hz)


def test_a_rate_given_in_samples_a_cycle():
    assert np.array_equal(read(np.round(TRUE_S * 1e6), rate_hz=24.0).time_s, TRUE_S)


def test_without_a_rate_a_coarse_clock_is_smoothed_and_a_lost_sample_is_not():
    np.testing.assert_allclose(read(np.round(TRUE_S * 1e3) * 1e3, rates=[]).time_s, TRUE_S, atol=1e-5)
    ticks = ROWS + (ROWS >= 900)
    np.testing.assert_allclose(read(ticks, rates=[], multiplier=1000).time_s, ticks / 1000)


def test_a_slow_section_that_was_not_declared():
    stamps = np.cumsum([0] + [250] * 1499 + [1000] * 500)
    np.testing.assert_allclose(read(stamps, rate_hz=4000.0).time_s, stamps / 1e6)
