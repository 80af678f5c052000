"""What shows across events: needs, breakers that slow down, earlier faults, and the route's map."""

from dataclasses import replace

import pytest

from faultloc.records.network import Bay, Line, Network, Recorder, Tower
from faultloc.reports.answer import Reach
from faultloc.reports.attention import accounts
from faultloc.reports.breakers import breaker_histories
from faultloc.reports.overview import earlier_faults
from faultloc.reports.route_map import route_maps

DAY_NS = 86400 * 10**9
LINE = Line("L", "A", "B", 220, 100.0)
NETWORK = Network((LINE,), recorders=tuple(Recorder(bus, bus, bays=(Bay("L"),)) for bus in "AB"))


def fault(day, km=20.0, half_km=0.5):
    place = {"line": "L", "distance_km": km, "distance_low_km": km - half_km, "distance_high_km": km + half_km}
    told = {"status": "located", "fault_type": "AG", "faulted_lines": ["L"], "flag_codes": []}
    return {"event_id": f"e{day}", "time": day * DAY_NS, **place, **told}


@pytest.mark.parametrize(
    "reclose, recorded, happened, needs",
    [
        ("successful", "AB", "Fault, reclosed and held", []),
        ("failed", "AB", "Fault, reclosure failed", ["Permanent fault"]),
        ("none", "A", "Fault, tripped", ["Silent recorder"]),
    ],
)
def test_an_event_says_what_happened_and_what_needs_a_person(reclose, recorded, happened, needs):
    operation = {"event_id": "e1", "line": "L", "poles": "A", "reclose": reclose, "findings": [], "evidence": []}
    records = [{"event_id": "e1", "recorder": name} for name in recorded]
    (account,) = accounts([fault(1)], [operation], records, [], NETWORK)
    assert (account.happened, [need.kind for need in account.needs]) == (happened, needs)


@pytest.mark.parametrize(
    "times_ms, slowing",
    [([35, 41, 38, 52, 55, 58], True), ([35, 41, 38, 36, 70, 39], False), ([35, 52, 55, 58], False)],
)
def test_a_breaker_is_slowing_only_if_its_last_three_operations_all_were(times_ms, slowing):
    rows = [{"line": "L", "bus": "A", "time": 40 * k * DAY_NS, "breaker_ms": ms} for k, ms in enumerate(times_ms)]
    (history,) = breaker_histories(reversed(rows))
    assert history.slowing == slowing


def test_earlier_faults_are_those_closely_known_in_the_stretch_to_patrol():
    found = earlier_faults([fault(1), fault(2, half_km=15), fault(3, km=60), fault(4, km=20.3)], NETWORK)
    assert {name: one.count for name, one in found.items()} == {"e2": 1, "e4": 1}


def test_the_map_has_north_at_the_top_and_a_true_scale():
    towers = tuple(Tower(str(k), 10.0 * k, 60 + 10 * k / 111.2, 5.0) for k in range(11))
    whole, _ = route_maps(replace(LINE, towers=towers), Reach("A", 25.0, 24.0, 26.0), "km")
    (x, south), (_, north) = whole.route[0], whole.route[-1]
    assert whole.fault == pytest.approx((x, south + (north - south) / 4), abs=0.2) and north < south
    assert whole.bar[1] / whole.bar[0] == pytest.approx((south - north) / 100, rel=0.01)
