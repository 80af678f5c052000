import numpy as np
import pytest
from comtrade_files import Analog, record_parts, sine, three_phase

from faultloc.ingest import read_record
from faultloc.ingest.channels import find_sets
from faultloc.records.recording import ChannelSet

TIME_S = np.arange(200) / 2000


def sets(analog, **options):
    config, data = record_parts(analog, **options)
    return find_sets(read_record(config.encode(), data))


@pytest.mark.parametrize(
    "names",
    [
        "IA|IB|IC",
        "IL1|IL2|IL3",
        "I1|I2|I3",
        "IR|IY|IB",
        "HV IR|HV IS|HV IT",
        "Current Red|Current Yellow|Current Blue",
        "F1-IA|F2-IB|F3-IC",
        "Iва|Iвв|Iвс",
        "IA ВН|IВ ВН|IС ВН",
        "A相电流|B相电流|C相电流",
        "BUSA -NODEA|BUSB -NODEB|BUSC -NODEC",
        "Line A Current A|Line A Current B|Line A Current C",
    ],
)
def test_names_tell_the_phases_even_of_dead_channels(names):
    assert sets(three_phase(names.split("|"), "A", 0)) == (ChannelSet(currents=(0, 1, 2)),)


def test_phase_order_is_not_file_order():
    assert sets(three_phase(["IC", "IA", "IB"], "A", 5))[0].currents == (1, 2, 0)


def test_phase_fields_serve_where_names_do_not():
    analog = [Analog(name, "V", sine(1, TIME_S), phase) for name, phase in (("x", "B"), ("yy", "A"), ("zzz", "C"))]
    assert sets(analog)[0].voltages == (1, 0, 2)


def test_lines_named_by_letters_are_not_phases():
    analog = [c for line in "ABC" for c in three_phase(f"Line {line} I", "A", 100)]
    assert [found.currents for found in sets(analog)] == [(0, 1, 2), (3, 4, 5), (6, 7, 8)]


def test_residuals_of_feeders_named_by_letters_are_not_a_set():
    found = sets(three_phase("V", "kV", 6) + three_phase([f"Main-{k} 3I0" for k in "ABC"], "A", 1))
    assert found == tuple(ChannelSet((0, 1, 2), None, index) for index in (3, 4, 5))


def test_numbered_channels_are_a_set_only_if_their_waves_are():
    assert sets(three_phase(["CH4", "CH5", "CH6"], "A", 5))[0].currents == (0, 1, 2)
    assert sets([Analog(f"Feeder {n} IA", "A", sine(5, TIME_S)) for n in (1, 2, 3)]) == ()


def test_line_to_line_voltages_are_not_phase_voltages():
    analog = three_phase(["Uab", "Ubc", "Uca"], "kV", 11)
    for channel, phase in zip(analog, "ABC", strict=True):
        channel.phase = phase
    assert sets(analog) == ()


def test_live_and_measured_sets_come_first_and_magnitudes_not_at_all():
    analog = [
        *(Analog(f"I{phase} meter", "A", 300 + TIME_S * 500) for phase in "ABC"),
        *three_phase(["IAX", "IBX", "ICX"], "A", 0.2),
        *three_phase("Idiff ", "A", 300),
        *three_phase(["IAW", "IBW", "ICW"], "A", 300),
    ]
    assert [found.currents for found in sets(analog)] == [(9, 10, 11), (6, 7, 8), (3, 4, 5)]


def test_currents_get_the_voltages_named_like_them():
    analog = [
        c for q, unit in (("U", "kV"), ("I", "A")) for end in ("Ash", "Oak") for c in three_phase(f"{end} {q}", unit, 9)
    ]
    assert [(found.voltages[0], found.currents[0]) for found in sets(analog)] == [(0, 6), (3, 9)]


def test_the_residual_is_the_one_shaped_like_the_sum():
    phases = three_phase("I", "A", 100)
    earth = sine(500, TIME_S, -80) * (TIME_S > 0.04)
    phases[0].values = phases[0].values + earth
    found = sets([*phases, Analog("3I0 parallel", "A", sine(400, TIME_S, 10)), Analog("IN", "A", earth)])
    assert found[0].residual_current == 4


def test_an_unwired_residual_is_none():
    phases = three_phase("I", "A", 100)
    assert sets([*phases, Analog("IN", "A", TIME_S * 0)])[0].residual_current is None
    assert sets([*phases, Analog("IN", "A", sine(1, TIME_S, hz=49.9))])[0].residual_current == 3


def test_channels_without_units_go_by_their_names():
    found = sets(three_phase("U", "", 1) + three_phase("TW", "PU", 1))
    assert found == (ChannelSet((0, 1, 2), (3, 4, 5)),)


def test_a_trend_has_no_sets():
    assert sets(three_phase("I", "A", 5), rate_hz=30.0) == ()
