from dataclasses import replace

import numpy as np
import pytest
from line_ends import QUIET, Study, spoil
from simulated import Fault, FaultStage, two_end
from steady_states import A_ONLY, EARTH_FAULT, LOAD, TURN, VOLTS, pasted

from faultloc.pipeline.analysis.detection import PREEXISTING
from faultloc.pipeline.analysis.observation import analyse
from faultloc.pipeline.dsp.disturbance import Ending, PhasorChange, classify
from faultloc.records.event import BayWaveforms, Trace

STUDY = Study(two_end(60.0))


@pytest.mark.parametrize("fault_type", ["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"])
@pytest.mark.parametrize("inception_deg", [0, 90])
def test_type_and_inception_from_voltages_currents_or_both(fault_type, inception_deg):
    fault = Fault("A-B", 20.0, fault_type, 2.0, inception_deg)
    trace = STUDY.traces(fault)["A"]
    for missing in ({}, {"currents": None}, {"voltages": None}):
        seen = analyse(replace(trace, bays=(replace(trace.bays[0], **missing),)))
        assert seen.fault_type == fault_type
        assert abs(seen.inception_ns - fault.time_ns - 2e5) < 2e9 / trace.rate_hz  # the wave and the filter take 0.2 ms
        assert 0.075 < seen.stages[-1].end_s - seen.inception_s < 0.095


@pytest.mark.parametrize(
    ("first", "then", "after_s"),
    [("AG", "ABG", 0.008), ("BC", "BCG", 0.015), ("BC", "ABC", 0.024), ("CG", "ABCG", 0.045), ("CAG", "ABCG", 0.026)],
)
def test_the_stages_of_an_evolving_fault(first, then, after_s):
    fault = Fault("A-B", 20.0, first, 5.0, then=(FaultStage(then, 5.0, after_s),))
    seen = analyse(STUDY.traces(fault)["A"])
    assert seen.fault_type == fault.types.replace("ABCG", "ABC")
    assert seen.stages[-1].start_s - seen.inception_s == pytest.approx(after_s, abs=0.005)


def test_the_far_breaker_ends_the_stages_and_the_near_one_the_fault():
    seen = analyse(STUDY.traces(Fault("A-B", 45.0, "AG", 20.0, opening_s=(0.11, 0.06)))["A"])
    assert 0.055 < seen.stages[0].end_s - seen.inception_s < 0.075
    assert 0.105 < seen.end_s - seen.inception_s < 0.125


def test_frequency_and_rotation_are_measured():
    trace = Study(two_end(60.0), replace(QUIET, off_nominal_hz=-0.4)).traces(Fault("A-B", 20.0, "BG"))["A"]
    for field in ("voltages", "currents"):
        trace = spoil(trace, field, lambda rows: rows[[0, 2, 1]])
    seen = analyse(trace)
    assert (seen.frequency_hz, seen.rotation, seen.fault_type) == (pytest.approx(49.6, abs=0.003), "ACB", "CG")


@pytest.mark.parametrize(
    "after",
    [
        pytest.param((VOLTS * 0.985, LOAD * 2.2), id="load step"),
        pytest.param((VOLTS * 1.02, LOAD + 300j * TURN), id="capacitor bank"),
        pytest.param((VOLTS, 0 * LOAD), id="breaker opens"),
        pytest.param((VOLTS, LOAD * (1 - A_ONLY)), id="one pole opens"),
        pytest.param((0 * VOLTS, 0 * LOAD), id="line switched off"),
    ],
)
def test_switching_is_no_fault_in_either_direction(after):
    for states in (((VOLTS, LOAD), after), (after, (VOLTS, LOAD))):
        seen = analyse(pasted(*((0.2, *state) for state in states)), crop=False)
        assert (seen.is_fault, seen.fault_type) == (False, None)
        assert seen.inception_s == pytest.approx(0.2, abs=0.002)


def test_inrush_is_no_fault():
    trace = pasted((0.5, VOLTS, 0.02 * LOAD))
    time_s = np.arange(1000) / 2000 - 0.1
    peaks = np.maximum(np.cos(100 * np.pi * time_s + np.pi * np.array([[1], [0.3], [1.6]])) - 0.4, 0) * (time_s > 0)
    inrush = peaks * np.exp(-time_s / 0.4) * [[3000], [-1500], [-900]]
    assert not analyse(spoil(trace, "currents", lambda rows: rows + inrush)).is_fault


@pytest.mark.parametrize("cleared", [True, False])
def test_a_distorted_current_on_top_of_load_is_a_changing_fault_if_it_is_soon_cleared(cleared):
    volts, amps = PhasorChange(VOLTS, 0.95 * VOLTS, np.zeros(3)), PhasorChange(LOAD, 4 * LOAD, np.full(3, 500.0))
    assert classify(volts, amps, Ending(5.0, cleared)) == ("fault" if cleared else "inrush")


def test_a_record_of_nothing_has_no_inception():
    seen = analyse(pasted((0.3, VOLTS, LOAD), frequency_hz=50.2))
    assert (seen.is_fault, seen.inception_s) == (False, None)


def test_a_fault_is_found_after_switching_and_with_its_reclosure():
    dead = VOLTS, 0 * LOAD
    states = (0.3, VOLTS, LOAD / 2), (2.0, VOLTS, LOAD), (0.08, *EARTH_FAULT), (0.5, *dead)
    trace = pasted(*states, (0.06, EARTH_FAULT[0], -4000j * A_ONLY), (2.0, *dead))
    seen = analyse(trace)
    assert (seen.fault_type, [stage.fault_type for stage in seen.reclosure]) == ("AG", ["AG"])
    assert seen.inception_ns == pytest.approx(2.3e9, abs=1e6)
    assert seen.reclosure[0].start_s - seen.inception_s == pytest.approx(0.58, abs=0.002)
    assert seen.trace.bays[0].currents.shape[1] < 1.2 * trace.rate_hz
    assert not analyse(pasted(*states, (0.3, VOLTS, LOAD))).reclosure


@pytest.mark.parametrize("phase", range(3))
def test_a_leak_that_ends_in_a_trip_is_a_fault_with_no_healthy_cycle(phase):
    seen = analyse(pasted((0.3, VOLTS, LOAD + 150 * TURN * np.roll(A_ONLY, phase)), (0.2, VOLTS, 0 * LOAD)))
    assert (seen.fault_type, seen.flags) == ("ABC"[phase] + "G", (PREEXISTING,))


@pytest.mark.parametrize("seed", range(12))
def test_no_waveform_makes_the_analysis_fail(seed):
    random = np.random.default_rng(seed)
    count = int(random.choice([0, 1, 30, 90, 400]))
    rows = random.normal(size=(6, count)) * random.choice([0, 1, 1e6], size=(6, 1))
    rows += np.cos(np.arange(count) * np.pi / 20) * (np.arange(count) > random.integers(200)) * 1e7
    rows[random.random(rows.shape) < random.choice([0, 0.05, 1])] = np.nan
    seen = analyse(Trace("a.cfg", "A", "A", False, None, 2000.0, 50.0, (BayWaveforms("A-B", rows[:3], rows[3:]),)))
    assert all(0 <= stage.start_s < stage.end_s <= count / 2000 for stage in seen.stages)


@pytest.mark.parametrize("inception_s", [0.005, 0.03, 0.04])
@pytest.mark.parametrize("decay_s", [10.0, 0.02, 0.002])
def test_a_wave_with_no_power_frequency_is_a_fault_however_long_it_stays(inception_s, decay_s):
    after_s = np.arange(20_000) / 2e5 - inception_s
    wave = 1000 * np.exp(-np.abs(after_s) / decay_s) * (after_s > 0)
    currents = np.outer([1, -0.5, -0.5], wave) + np.random.default_rng(0).normal(size=(3, len(wave)))
    seen = analyse(Trace("a.cfg", "A", "A", True, 0, 2e5, 50.0, (BayWaveforms("A-B", None, currents.astype("f4")),)))
    assert seen.is_fault and seen.disturbance is None
    assert seen.inception_ns == pytest.approx(inception_s * 1e9, abs=3e5)
