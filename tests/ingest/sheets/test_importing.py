from dataclasses import astuple
from datetime import date

import pytest
from network_files import LINE, RECORDER, refusal, saved

from faultloc.ingest.network import parse_network
from faultloc.ingest.network.edit import Revision
from faultloc.ingest.sheets.importing import ImportOptions, import_sheets
from faultloc.ingest.sheets.line_data import LineOptions

DRAFT = "# Ours\n" + LINE.partition("r1_")[0] + RECORDER


def imported(folder, content, text=DRAFT, **options):
    return import_sheets([saved(folder, content)], Revision(text), ImportOptions(**options), "new.toml")


def line_from(folder, content, text=DRAFT, **options):
    return parse_network(imported(folder, content, text, **options).text).lines[0]


# One line of 100 km at 400 kV and 50 Hz, for which 100 MVA makes a base of 1600 ohms.
@pytest.mark.parametrize(
    "content",
    [
        "line,r1_ohm_per_km,x1_ohm_per_km,r0_ohm_per_km,x0_ohm_per_km,b1_us_per_km\nAsh-Beech,0.03,0.3,0.25,0.9,4",
        "Line data 2026\n\nNAME;R1 [Ω/km];X1 [Ω/km];R0 [Ω/km];X0 [Ω/km];C1 [nF/km]\n\n"
        "ASH-BEECH;0,03;0,3;0,25;0,9;12,7324",
        "From,To,R,X,Ro,Xo,B\n,,ohms,ohms,ohms,ohms,µS\nBeech,Ash,3,30,25,90,400\n",
        "R,X,R0,X0,B1,km,Vbase,Sbase\n0.001875,0.01875,0.015625,0.05625,0.64,100,400,100",
        "R1 (% on 100 MVA),X1 (% on 100 MVA),R0 %,X0 %,Charging (Mvar),Base MVA\n0.1875,1.875,1.5625,5.625,64,100",
        "Length (mi),R1 (ohm/mile),X1 (ohm/mile),R0 (ohm/mile),X0 (ohm/mile),B1 (uS/mi)\n"
        "62.1371,0.04828,0.482803,0.402336,1.44841,6.43738",
        {
            "Lines": [
                ["Z1 (Ω)", "Z1 angle", "Z0 (Ω)", "Z0 angle (°)", "B1 (mS)"],
                [30.1496, 84.2894, 93.4077, 74.4759, 0.4],
            ]
        },
    ],
)
def test_line_data_in_any_unit_give_the_same_line(tmp_path, content):
    line = line_from(tmp_path, content)
    assert (line.id, line.buses, line.length_km) == ("Ash-Beech", ("Ash", "Beech"), pytest.approx(100, rel=1e-5))
    assert astuple(line.sections[0].constants)[:5] == pytest.approx((0.03, 0.3, 0.25, 0.9, 4), rel=1e-4)


def test_an_option_gives_the_unit_that_the_sheet_lacks(tmp_path):
    sheet = "R1,X1,R0,X0\n3,30,25,90"
    assert 'cell A1: "R1" is ambiguous' in refusal(imported, tmp_path, sheet)
    assert line_from(tmp_path, sheet, units=LineOptions(unit="ohm")).sections[0].constants.x1_ohm_per_km == 0.3


def test_a_sheet_alone_makes_a_network_file(tmp_path):
    sheet = "From,To,kV,km,R1 (ohm),X1 (ohm),R0 (ohm),X0 (ohm),Owner\nA,B,110,10,1,4,3,12,us\nB,C,110,20,2,8,6,24,us\n"
    result = imported(tmp_path, sheet, "")
    assert [(line.id, line.length_km) for line in parse_network(result.text).lines] == [("A-B", 10), ("B-C", 20)]
    assert any('not used: "Owner"' in note for note in result.notes)


def test_sections_listed_from_the_far_end_are_turned_round(tmp_path):
    sheet = (
        "Line,Section,From,To,km,R1 (ohm/km),X1 (ohm/km),R0 (ohm/km),X0 (ohm/km)\n"
        "Ash-Beech,1,Beech,Joint,4,0.02,0.12,0.1,0.08\n,2,Joint,Ash,96,0.03,0.3,0.25,0.9\n"
    )
    result = imported(tmp_path, sheet, "# Ours\n" + LINE + RECORDER)
    network = parse_network(result.text)
    assert [section.length_km for section in network.lines[0].sections] == [96, 4]
    assert result.text.startswith("# Ours") and network.recorders[0].bays[0].line == "Ash-Beech"
    assert len(line_from(tmp_path, "R1 (ohm),X1 (ohm),R0 (ohm),X0 (ohm)\n3,30,25,90", result.text).sections) == 1


@pytest.mark.parametrize(
    ("content", "km"),
    [
        ("Tower,Distance (km)\n1,0\n2,24.5\n3,98", [0, 25, 100]),
        ("Structure No.;Chainage\n1;0\n2;24500\n3;98000", [0, 25, 100]),
        ("Tower,Chainage\n1,0+000\n2,24+500\n3,98+000", [0, 25, 100]),
        ("Line,Tower,Distance from Beech (km)\nAsh-Beech,3,0\n,2,73.5\n,1,98", [0, 25, 100]),
        ("Tower,Span (m)\n" + "".join(f"{n + 1},3920\n" for n in range(25)) + "26,", [0, 4, 8]),
        ("Tower,Span (m)\n1,0\n" + "".join(f"{n + 2},3920\n" for n in range(25)), [0, 4, 8]),
        ({"Ash-Beech": [["Tower", "Lat", "Lon"], [1, 1, 5], [2.0, 1.22, 5], [3, 1.88, 5]]}, [0, 25, 100]),
    ],
    ids=range(7),
)
def test_tower_lists_are_stretched_to_the_conductor(tmp_path, content, km):
    towers = line_from(tmp_path, content).towers[:3]
    assert [tower.id for tower in towers] == ["1", "2", "3"]
    assert [tower.distance_km for tower in towers] == pytest.approx(km)


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [("-23,5125", "-46,25"), ("23°30'45\"S", "46°15'W"), ("S 23 30 45", "W 46 15 00"), ("-23:30:45", "46.25 W")],
)
def test_coordinates_as_surveyors_write_them(tmp_path, latitude, longitude):
    first, last = line_from(tmp_path, f"Tower;km;Latitude;Longitude\n1;0;{latitude};{longitude}\n2;99;0;0").towers
    assert (first.latitude, first.longitude, last.latitude) == (-23.5125, -46.25, None)


def test_a_list_that_stops_short_needs_the_length_of_the_route(tmp_path):
    sheet = "Tower,km\n1,0\n2,49"
    assert "row 2: " in refusal(imported, tmp_path, sheet) and "--route-km" in refusal(imported, tmp_path, sheet)
    towers = line_from(tmp_path, sheet, route_length_km=98, counted_from="beech").towers
    assert [(tower.id, tower.distance_km) for tower in towers] == [("2", pytest.approx(50)), ("1", pytest.approx(100))]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a,b\n1,2", "no rows of line data"),
        ("R1 (pu),X1 (pu)\n0.002,0.02", "--base-mva"),
        ("R1 (ohm secondary),X1 (ohm secondary)\n1,10", "all primary"),
        ("R1 (ohm/km),X1 (ohm/km),R0 (ohm/km),X0 (ohm/km)\n3,30,25,90", 'row 2: line "Ash-Beech": x1_ohm_per_km is 30'),
        ("R,X,Vbase,Sbase\n0.002,0.02,230,100", 'cell C2: "230" is the base voltage of a line of 400 kV'),
        ("Line;Length (km);R1 (ohm);X1 (ohm)\nAsh-Beech;1.234;1;2", 'cell B2: "1.234" is ambiguous'),
        ("Line,R1 (ohm),X1 (ohm)\nAsh-Beech,3,30\nAsh-Beech,3,31", "already has data from row 2"),
        ("Tower,Span (m)\n1,400\n2,400", '"Span ahead" or "Span back"'),
        ("Tower,Distance\n1,0\n2,400", "gives no unit of length"),
        ("Tower,Distance from Elm (km)\n1,0\n2,99", "--counted-from"),
        ("Line,Tower,km\nAsh-Beach,1,0", 'did you mean "Ash-Beech"?'),
        ("Tower,km,Lat,Lon\n1,0,5540000,412000", "is not a latitude"),
        ({"T": [["Tower", "km"], [date(2026, 3, 12), 99]]}, "is a date"),
    ],
)
def test_an_ambiguous_sheet_names_the_cell_and_the_cause(tmp_path, content, expected):
    assert expected in refusal(imported, tmp_path, content)
