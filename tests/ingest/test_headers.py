import cmath
import math

import pytest

from faultloc.ingest.headers import RelayDistance, line_settings, relay_distance

QUOTED = """Event: BG T             Location:   12.50          Time Source: HIRIG
[S1]
"CTRW",400
"CTRX",200
"PTRY",2000.0
"LINEI",IX
"Z1MAG",5.00
"Z1ANG",80.00
"Z0MAG",15.00
"Z0ANG",70.00
"LL",60.00
"""


def test_secondary_impedances_become_primary_by_the_line_terminals_ratio():
    settings = line_settings(QUOTED)
    assert (settings.ct_ratio, settings.vt_ratio) == (200, 2000)
    assert settings.z1_ohm == pytest.approx(cmath.rect(50, math.radians(80)))
    assert settings.z0_ohm == pytest.approx(cmath.rect(150, math.radians(70)))


def test_a_unit_that_is_not_stated_is_not_made_up():
    assert (line_settings(QUOTED).length, line_settings(QUOTED).length_km) == (60, None)
    assert relay_distance(QUOTED) == RelayDistance(12.5)
    assert relay_distance(QUOTED).distance_km is None


def test_miles():
    header = QUOTED + 'LLUNIT,"mi"\n'
    assert line_settings(header).length_km == pytest.approx(96.56064)
    assert relay_distance(header).distance_km == pytest.approx(20.1168)


def test_several_settings_to_a_line():
    settings = line_settings("CTR   = 100    PTR   = 1000.0\nZ1MAG = 2.00   Z1ANG = 90.00   LL = 20.5\n")
    assert (settings.z1_ohm, settings.z0_ohm, settings.length) == (pytest.approx(20j), None, 20.5)


def test_plain_keys_and_values():
    header = "Line length = 42,5 km\nCT ratio: 1200/5\nVT ratio: 2000:1\nFault location: 17,25 km\n"
    settings = line_settings(header)
    assert (settings.length_km, settings.ct_ratio, settings.vt_ratio) == (42.5, 240, 2000)
    assert relay_distance(header).distance_km == 17.25


def test_impedances_without_both_ratios_are_left_out():
    assert line_settings("Z1MAG=2\nZ1ANG=80\nCTR=100\n").z1_ohm is None


def test_a_line_set_to_100_gives_percent_and_the_wave_length_stands_in():
    header = '"LL",100.00\n"LLUNIT",KM\n"TWLL",80.20\n'
    assert line_settings(header).length_km == 80.2
    assert relay_distance(header + "Event: AG    Location: 31.00\n").distance_km is None
    assert relay_distance(header + "TW Location:  9.50(km)\n") == RelayDistance(9.5, "km", "travelling wave")


@pytest.mark.parametrize(
    "header",
    ["", "Battery good", 'Fault_Location,"$$$$$$$(km)"', 'SE_TW_Location1,"3.0(km)"', "Location: 12 Mill Road"],
)
def test_nothing_to_find(header):
    assert relay_distance(header) is None
    assert line_settings(header) is None
