import numpy as np
import pytest
from simulated import OVERHEAD, two_end

from faultloc.pipeline.grid.ringing import Termination, log_ringing, modes_of, termination_of
from faultloc.pipeline.grid.waves import wave_path
from faultloc.records.constants import SequenceConstants
from faultloc.records.network import Line, Section


def line_of(*sections):
    return Line("A-B", "A", "B", 220.0, sum(section.length_km for section in sections), sections)


def test_the_speed_follows_from_the_constants_of_the_paper_s_line():
    path = wave_path(line_of(Section(500.0, SequenceConstants(0.00841, 0.264, 0.195, 0.687, 4.33, 2.9))), 50.0)
    assert 500 / path.travel_s == pytest.approx(2.938e5, rel=2e-4)
    assert path.assumed


def test_each_section_has_its_own_speed():
    path = wave_path(line_of(Section(30.0, OVERHEAD, 300e3), Section(10.0, OVERHEAD, 100e3)), 50.0)
    assert path.travel_s == pytest.approx(200e-6)
    assert (path.km_at(0.25), path.km_at(0.75), path.share_at(35.0)) == pytest.approx((15.0, 35.0, 0.75))
    assert not path.assumed


def test_constants_that_outrun_light_give_way_to_the_default():
    path = wave_path(line_of(Section(100.0, SequenceConstants(0.02, 0.25, 0.2, 0.9, 3.86, 2.6))), 50.0)
    assert 0.97 < 100 / path.travel_s / 299_792 < 1


def test_the_peaks_of_the_spectrum_obey_the_natural_frequency_equation():
    """d = (θ_bus + θ_fault + 2kπ)·v / (4π·f), with θ_bus = π - 2·atan(ωL / Z) and θ_fault = π."""
    frequency_hz, inductance_s, trip_s = np.arange(100, 3000, 0.05), 2.3e-4, 2 * 300 / 2.938e5
    s = 2 + 2j * np.pi * frequency_hz
    near = Termination(inductance_s, 0.0, 0.0).reflection(s, s) * np.exp(-s * trip_s)
    size = log_ringing(near, np.zeros_like(near), 0.0)
    peaks_hz = frequency_hz[1:-1][(size[1:-1] > size[:-2]) & (size[1:-1] > size[2:])]
    angles = 2 * np.pi - 2 * np.arctan(2 * np.pi * peaks_hz * inductance_s) + 2 * np.pi * np.arange(len(peaks_hz))
    assert len(peaks_hz) == 6
    np.testing.assert_allclose(angles * 2.938e5 / (4 * np.pi * peaks_hz), 300.0, rtol=3e-4)


def test_a_bus_with_nothing_behind_it_is_unknown():
    network = two_end(sources=())
    line = network.lines[0]
    assert termination_of("A", line, network, modes_of(line, 50.0).surge_ohm, 50.0) is None
