"""The evidence of simulated faults against what circuit theory says it must show."""

from dataclasses import replace

import numpy as np
import pytest
from simulated import OVERHEAD, Fault, FaultStage, Imperfections, Simulator, traces, two_end

from faultloc.pipeline.analysis.status import role_of
from faultloc.pipeline.api.investigation import investigate_traces
from faultloc.pipeline.evidence import gather
from faultloc.records.recording import StatusChannel

SIMULATOR = Simulator(two_end(80.0), Imperfections(rates_hz=(4000, 2400), clock_offset_s=30))
FAULT = Fault("A-B", 24.0, "AG", 0.01, 90.0, opening_s=(0.08, 0.09))


def evidence_of(found, network=SIMULATOR.network):
    finding = investigate_traces(found, network)
    evidence = gather.gather_evidence(finding.event, finding.verdict, network)
    assert evidence.gaps == ()
    return evidence


def panels(evidence, key):
    return next(chart for chart in evidence.charts if chart.key == key).panels


@pytest.fixture(scope="module")
def evidence():
    return evidence_of(traces(SIMULATOR, FAULT))


def test_both_ends_are_aligned_whatever_their_clocks_and_rates(evidence):
    for panel in panels(evidence, "waveforms")[::2]:
        current = panel.curves[0]
        assert panel.y_label == "kA" and 0 < current.x[np.argmax(np.abs(current.y) > 1.0)] < 3
        assert {band.kind for band in panel.bands} == {"fault", "window"}


@pytest.mark.parametrize("fault_type", ["AG", "BC"])
def test_the_locus_of_a_bolted_fault_ends_at_the_lines_impedance(fault_type):
    (panel,) = panels(evidence_of(traces(SIMULATOR, replace(FAULT, fault_type=fault_type))), "impedance")
    for curve, km in zip(panel.curves[1:3], (24.0, 56.0), strict=True):
        expected = km * complex(OVERHEAD.r1_ohm_per_km, OVERHEAD.x1_ohm_per_km)
        assert complex(np.median(curve.x[-12:]), np.median(curve.y[-12:])) == pytest.approx(expected, rel=0.03)


def test_the_profiles_cross_and_the_distance_settles_at_the_fault(evidence):
    first, second = panels(evidence, "profiles")[0].curves
    assert first.x[np.abs(first.y - second.y).argmin()] == pytest.approx(24.0, abs=0.8)
    assert np.median(panels(evidence, "distance")[0].curves[0].y) == pytest.approx(24.0, abs=0.3)


def test_phasors_are_balanced_before_the_fault_and_all_residual_during_it(evidence):
    rows = {row.name: row for row in (*evidence.phasors[0].voltages, *evidence.phasors[0].currents)}
    assert rows["VA"].before == pytest.approx(400e3 / np.sqrt(3), rel=0.05)
    assert rows["VB"].before / rows["VA"].before == pytest.approx(np.exp(-2j * np.pi / 3), abs=0.01)
    assert abs(rows["V2"].before) < 500 and rows["3I0"].during == pytest.approx(rows["IA"].during, rel=0.15)


def test_an_evolving_fault_marks_both_stages():
    evidence = evidence_of(traces(SIMULATOR, replace(FAULT, then=(FaultStage("ABG", 0.01, after_s=0.04),))))
    stages = [band for band in panels(evidence, "waveforms")[0].bands if band.kind == "fault"]
    assert [band.label for band in stages] == ["AG", "ABG"] and stages[1].start == pytest.approx(40, abs=4)


def test_a_reclosure_in_a_later_record_is_drawn_at_its_own_time():
    first, second = traces(SIMULATOR, FAULT)
    evidence = evidence_of([first, second, replace(first, path="again", start_ns=first.start_ns + 900_000_000)])
    stage = next(band for band in panels(evidence, "reclosure")[0].bands if band.kind == "fault")
    assert stage.start == pytest.approx(900, abs=1) and "again" not in panels(evidence, "waveforms")[0].title
    assert [round(one.after_s, 2) for one in evidence.timeline if one.what.startswith("Reclosure")] == [0.9]


def test_status_channels_and_a_header_give_the_times_and_the_relays_figure():
    first, second = traces(SIMULATOR, FAULT)
    zero_s = investigate_traces([first], SIMULATOR.network).event.observations[0].inception_ns - first.start_ns
    moves = {
        "TRIP": (False, 0.02, 0.11),
        "TPA": (False, 0.02, 0.11),
        "52A": (True, 0.085, 0.9),
        "AR CLOSE": (False, 0.8),
    }
    status = tuple(StatusChannel(n, on, tuple(zero_s / 1e9 + t for t in times)) for n, (on, *times) in moves.items())
    first = replace(first, status=(*status, StatusChannel("SPARE", False)), header="Location: 15.0 mi\n")
    evidence = evidence_of([first, second])
    times = {one.what: one.after_s for one in evidence.timeline if one.main and one.source.startswith("channel")}
    expected = {"Trip signal": 0.02, "Breaker opens": 0.085, "Reclose signal": 0.8, "Breaker recloses": 0.9}
    assert times == pytest.approx(expected, abs=1e-3)
    assert [curve.name for curve in panels(evidence, "status")[0].curves][:4] == ["AR CLOSE", "52A", "TPA", "TRIP"]
    assert [(one.bus, one.distance_km) for one in evidence.relay_figures] == [("A", pytest.approx(24.14, abs=0.01))]


@pytest.mark.parametrize(
    "role, names",
    [
        ("trip", ["TRIP PHASE A", "VO_TRIP2159", "Откл. ЭМО1", "A相跳闸", "CB TRIP"]),
        ("breaker", ["52AA1", "52-7_FECH_A", "CB_Closed", "QA1 Open", "A相跳闸位置"]),
        ("reclose", ["AR CLOSE BKR1", "重合闸出口"]),
        (None, ["TRIPLED", "AR BLOCK", "IN152", "Запрет АПВ", "CB_Ready"]),
        ("pickup", ["Z2G"]),
    ],
)
def test_a_status_channels_role_follows_from_its_name(role, names):
    assert [role_of(name) for name in names] == [role] * len(names)


@pytest.mark.parametrize("lacking", ["currents", "voltages"])
def test_one_quantity_alone_still_gives_waveforms_and_phasors(lacking):
    found = [replace(one, bays=(replace(one.bays[0], **{lacking: None}),)) for one in traces(SIMULATOR, FAULT)]
    evidence = evidence_of(found)
    assert len(panels(evidence, "waveforms")) == len(evidence.phasors) == 2


def test_waves_on_a_common_clock_arrive_their_travel_times_apart():
    network = two_end(120.0)
    network = replace(network, buses=tuple(replace(bus, capacitance_uf=0.02) for bus in network.buses))
    simulator = Simulator(network, Imperfections(rates_hz=(1e6,), snr_db=70), before_s=0.003, after_s=0.005)
    found = traces(simulator, Fault("A-B", 40.0, "AG", 10.0, 90.0, opening_s=()))
    evidence = evidence_of([replace(one, gps=True) for one in found], simulator.network)
    near_us, far_us = (min(band.start for band in panel.bands) for panel in panels(evidence, "arrivals"))
    us_per_km = 1e6 * np.sqrt(OVERHEAD.x1_ohm_per_km * OVERHEAD.b1_us_per_km / 1e6) / (2 * np.pi * 50)
    assert (near_us, far_us) == pytest.approx((0, 40 * us_per_km), abs=2)


def test_a_part_that_fails_is_named_and_the_rest_stays(monkeypatch):
    monkeypatch.setattr(gather, "impedance_chart", lambda page: 1 / 0)
    finding = investigate_traces(traces(SIMULATOR, FAULT), SIMULATOR.network)
    evidence = gather.gather_evidence(finding.event, finding.verdict, finding.network)
    assert "impedance locus" in evidence.gaps[0] and evidence.waveforms
