"""One line end's records, drawn by hand: each current is a sine that starts and stops at known zeros."""

from dataclasses import replace

import numpy as np
import pytest
from comtrade_files import Analog, three_phase, write_record
from simulated import two_end

from faultloc.pipeline import locate_fault
from faultloc.pipeline.protection.distance_zones import inside, outline
from faultloc.records.network import Bay, DistanceZone, Protection, Recorder

RATE_HZ = 4000.0
LOAD_A, FAULT_A = 500.0, 5000.0
FOREVER = 99_000


def record(path, fault_ms=((0, 60),), open_ms=((60, FOREVER),), poles="ABC", status=None, span_ms=(-100, 700)):
    """A fault on phase A, whose current has a zero every 10 ms. Each of `poles` is open between two of its zeros."""
    ms = np.arange(*span_ms, 1e3 / RATE_HZ)

    def during(spans, later_ms=0.0):
        return sum((ms >= start + later_ms) & (ms < end + later_ms) for start, end in spans) > 0

    waves = [np.sqrt(2) * np.sin(np.pi * ms / 10 - 2 * np.pi * k / 3) for k in range(3)]
    amperes = [
        LOAD_A * waves[k] * ~(during(open_ms, zero_ms) & (pole in poles))
        for k, (pole, zero_ms) in enumerate(zip("ABC", (0, -10 / 3, -20 / 3), strict=True))
    ]
    amperes[0] = np.where(during(fault_ms), FAULT_A * waves[0], amperes[0])
    volts = three_phase("V", "kV", 231, ms / 1e3, degrees=-10)
    volts[0].values *= np.where(during(fault_ms), 0.5, 1.0)
    noise = np.random.default_rng(0).normal(0, 1.0, (3, len(ms)))
    currents = [Analog(f"I{pole}", "A", one) for pole, one in zip("ABC", amperes + noise, strict=True)]
    channels = {name: during([span]) for name, span in (status or {}).items()}
    start = f"14/03/2026,10:20:{30 + span_ms[0] / 1e3:09.6f}"
    return write_record(path, volts + currents, channels, rate_hz=RATE_HZ, start=start)


@pytest.fixture
def operation(tmp_path):
    def of(*records, **protection):
        bay = Bay("A-B", protection=Protection(**protection))
        network = replace(two_end(), recorders=(Recorder("A", "ASH", bays=(bay,)),))
        files = [record(tmp_path / f"{k}.cfg", **one) for k, one in enumerate(records)]
        (found,) = locate_fault(files, network).verdict.operations
        return found

    return of


def test_a_clean_trip_gives_its_times_and_its_duty(operation):
    found = operation({"status": {"21 PICKUP": (8, 70), "TRIP": (20, 120)}})
    assert (found.pickup_ms, found.trip_ms) == pytest.approx((8, 20), abs=1)
    assert found.interruptions_ms == pytest.approx((60, 60 - 10 / 3, 60 - 20 / 3), abs=1.5)
    assert (found.poles, found.reclose, found.findings) == ("ABC", "none", ())
    assert found.breaker_ms == pytest.approx(40, abs=1)
    assert (found.interrupted_a, found.i2t_a2s) == pytest.approx((FAULT_A, FAULT_A**2 * 0.06), rel=0.03)


def test_with_no_status_channels_the_currents_give_the_clearing_and_nobody_is_accused(operation):
    found = operation({"fault_ms": [(0, 150)], "open_ms": [(150, FOREVER)]})
    assert found.trip_ms is None and found.clearing_ms == pytest.approx(150, abs=1.5) and not found.findings


def test_a_bay_may_name_its_trip_channel(operation):
    status = {"OUT104": (20, 120), "TRIP": (5, 120)}
    assert operation({"status": status}, trip=("OUT104",)).trip_ms == pytest.approx(20, abs=1)


@pytest.mark.parametrize("cycles, findings", [(3, ("slow-breaker",)), (5, ())])
def test_a_breaker_is_slow_against_its_own_rating(operation, cycles, findings):
    slow = {"fault_ms": [(0, 110)], "open_ms": [(110, FOREVER)], "status": {"TRIP": (20, 150)}}
    assert operation(slow, breaker_cycles=cycles).findings == findings


def test_a_restrike_counts_towards_the_clearing_time(operation):
    found = operation({"fault_ms": [(0, 60), (80, 100)]})
    assert found.findings == ("restrike",) and found.clearing_ms == pytest.approx(100, abs=1.5)


def test_one_pole_may_trip_alone_but_not_two(operation):
    alone, two = operation({"poles": "A"}), operation({"poles": "AB"})
    assert (alone.poles, alone.findings) == ("A", ())
    assert two.findings == ("stuck-pole",) and "Pole C" in two.evidence[0] and two.clearing_ms is None


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("reclose", ["successful", "failed"])
def test_a_reclosure_is_followed_in_the_same_record_or_the_next(operation, reclose, separate):
    again = reclose == "failed"
    story = {"fault_ms": [(0, 60), *[(460, 520)] * again], "open_ms": [(60, 460), *[(520, FOREVER)] * again]}
    spans_ms = [(-100, 200), (360, 700)] if separate else [(-100, 700)]
    found = operation(*(story | {"span_ms": span} for span in spans_ms))
    assert found.reclose == reclose and found.dead_time_ms == pytest.approx(400, abs=10)


def test_a_mho_zone_is_the_circle_on_its_reach():
    ohms = np.random.default_rng(1).uniform(-50, 50, (2000, 2)) @ [1, 1j]
    centre = 20 * np.exp(1j * np.radians(80))
    ohms = ohms[abs(abs(ohms - centre) - 20) > 0.05]
    for reverse, sign in ((False, 1), (True, -1)):
        path = outline(DistanceZone("Z1", 40, reverse=reverse), centre)
        assert np.array_equal(inside(path, sign * ohms), abs(ohms - centre) < 20)


def test_a_quadrilateral_reaches_along_the_resistance_as_far_as_it_is_set():
    path = outline(DistanceZone("Z1", 40, 90, resistive_reach_ohm=25), 1j)
    assert inside(path, np.array([24 + 39j, 26 + 20j, 5 + 41j, -1 - 5j])).tolist() == [True, False, False, False]
