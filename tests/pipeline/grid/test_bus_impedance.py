from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from simulated import two_end

from faultloc.ingest import load_network
from faultloc.pipeline.grid.bus_impedance import bus_impedance, fault_shares
from faultloc.pipeline.grid.constants import sequence_values
from faultloc.records.constants import SequenceConstants
from faultloc.records.network import Load, Source

AREA = load_network(Path(__file__).parents[2] / "support" / "27_bus.toml")
LUMPED = SequenceConstants(0.03, 0.3, 0.2, 1.0, 0.0, 0.0)


def seen_from(grid, line_id, km):
    """The fault point's column of Z, and its own 3x3 impedance."""
    model = grid.model(line_id)
    shares, line_ohm = fault_shares(model, km)
    column = grid.columns(grid.terminals(model)) @ shares
    return column, shares.T @ column[grid.terminals(model)] + line_ohm


def test_a_line_between_two_sources_gives_the_textbook_impedances():
    grid = bus_impedance(two_end(100.0, LUMPED), 50.0)
    column, own = seen_from(grid, "A-B", 30.0)
    for k, (z, near, far) in enumerate([(0.03 + 0.3j, 1 + 20j, 2 + 35j), (0.2 + 1j, 2 + 30j, 3 + 45j)]):
        left, right = near + 30 * z, far + 70 * z
        assert sequence_values(own)[k] == pytest.approx(left * right / (left + right), rel=1e-5)
        assert sequence_values(column[:3])[k] == pytest.approx(near * right / (left + right), rel=1e-5)


@pytest.mark.parametrize("rotation, lag_deg", [("ABC", -120), ("ACB", 120)])
def test_the_operating_point_is_that_of_a_voltage_divider(rotation, lag_deg):
    sources, loads = (Source("A", 1, 20, 2, 30, 410.0, 10.0),), (Load("B", 400, 100),)
    volts = bus_impedance(two_end(100.0, LUMPED, sources=sources, loads=loads), 50.0).operating_point(rotation)
    expected = 410e3 / np.sqrt(3) * np.exp(1j * np.radians(10)) * (400 + 100j) / (404 + 150j)
    assert volts[3] == pytest.approx(expected, rel=1e-5)
    assert np.angle(volts[4] / volts[3], deg=True) == pytest.approx(lag_deg)


@pytest.mark.parametrize("seed", range(4))
def test_a_fault_point_is_what_a_bus_at_that_point_would_be(seed):
    random = np.random.default_rng(seed)
    line = AREA.lines[random.integers(31)]
    km = random.uniform(0.05, 0.95) * line.length_km

    def part(name, length_km, **ends):
        return replace(
            line, id=name, length_km=length_km, sections=(replace(line.sections[0], length_km=length_km),), **ends
        )

    halves = part("near", km, to_bus="F"), part("far", line.length_km - km, from_bus="F")
    split = bus_impedance(replace(AREA, lines=(*(one for one in AREA.lines if one != line), *halves)), 60.0)
    grid = bus_impedance(AREA, 60.0)
    column, own = seen_from(grid, line.id, km)
    expected = split.columns(split.nodes(["F"]))
    np.testing.assert_allclose(own, expected[split.nodes(["F"])], rtol=1e-6)
    np.testing.assert_allclose(column, expected[split.nodes(grid.index)], atol=1e-6)


def test_a_network_is_factorised_once():
    assert bus_impedance(AREA, 60.0) is bus_impedance(AREA, 60.0)
