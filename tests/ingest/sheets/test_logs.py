from datetime import UTC, date, datetime, time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network_files import LINE, RECORDER, TOWERS, refusal, saved

from faultloc.ingest.network import parse_network
from faultloc.ingest.sheets import read_patrol_log, read_trips
from faultloc.records import InputError
from faultloc.records.network import Trip
from faultloc.records.patrol import PatrolEntry

NETWORK = parse_network(LINE + TOWERS)
WHEN_NS = int(datetime(2026, 3, 14, 18, 9, 7, tzinfo=UTC).timestamp()) * 10**9
TRIP = (Trip(WHEN_NS, "Ash-Beech"),)


@pytest.mark.parametrize(
    "content",
    [
        "time,line\n2026-03-14T18:09:07Z,Ash-Beech\n",
        "Outages; März, by time\r\n\r\nLINE;Cause;Time\r\n;;\r\n"
        " ash – beech ;Sturm, stark;14.03.2026 18:09:07\r\nTotal;;\r\n",
        "sep=|\ntime|line\n2026-03-14 15:09:07-03:00|Ash-Beech\nPrinted on 15 March\n",
        "Date\tTime\tLine\n3/14/2026\t6:09:07 PM\tAsh-Beech\nDate\tTime\tLine\n",
        "time (Europe/Oslo),line\n14 Mar 2026 19:09:07,Ash-Beech\n",
        "Time (UTC-3),line\n2026/03/14 15:09:07,Ash-Beech\n",
        "time,line\n2026-03-14 20:09:07 UTC+2,Ash-Beech\n",
        "time,line\n46095.7563310185,Ash-Beech\n",
        {
            "Cover": [["Outages"]],
            "March": [[], [None, "Time", "Line"], [None, datetime(2026, 3, 14, 18, 9, 7), "Ash-Beech"]],
        },
        {"Log": [["Date", "Time", "Line"], [date(2026, 3, 14), time(18, 9, 7), "Ash-Beech"]]},
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_outage_log_as_control_rooms_save_it(tmp_path, content, encoding):
    assert read_trips(saved(tmp_path, content, encoding=encoding), NETWORK) == TRIP


def test_one_plain_date_settles_the_order_of_day_and_month(tmp_path):
    log = "time,line\n03/04/2026 18:09:07,Ash-Beech\n"
    assert 'row 2, cell A2: "03/04/2026 18:09:07" is ambiguous' in refusal(read_trips, saved(tmp_path, log), NETWORK)
    for plain, days_later in (("14/03/2026", 20), ("03/14/2026", -10)):
        trips = read_trips(saved(tmp_path, f"{log}{plain} 18:09:07,Ash-Beech\n"), NETWORK)
        assert {trip.time_ns for trip in trips} == {WHEN_NS, WHEN_NS + days_later * 86_400 * 10**9}


def test_every_bad_row_is_named(tmp_path):
    rows = ["2026-03-14 18:09,Ash-Beach", "", "2026-03-14,Ash-Beech", "18:09:07,Ash-Beech", "2026-03-14 18:09 CST,"]
    found = refusal(read_trips, saved(tmp_path, "\n".join(["time,line", *rows])), NETWORK).splitlines()
    assert [message.split(": ")[1] for message in found] == [
        f"row {cell[1]}, cell {cell}" for cell in ("B2", "A4", "A5", "A6", "B6")
    ]
    assert 'did you mean "Ash-Beech"?' in found[0]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "the file is empty"),
        ("moment,line\n1,2\n", "no row has the headings time or date and line"),
        ("time (Europe/Oslo),line\n2026-10-25 02:30,Ash-Beech\n", "the clocks changed"),
        ("local time,line\n2026-03-14 18:09,Ash-Beech\n", "add the zone to the heading"),
        ("time,line,LINE\n", 'means the same as "line" in B1'),
        ("PK\x03\x04 and no more", "not a readable .xlsx"),
        ({"Log": [["time", "line"], ["=NOW()", "Ash-Beech"]]}, "has no saved result"),
    ],
)
def test_a_log_that_cannot_be_read_says_why(tmp_path, content, expected):
    assert expected in refusal(read_trips, saved(tmp_path, content), NETWORK)


def test_bare_times_are_ambiguous_where_every_recorder_keeps_local_time(tmp_path):
    network = parse_network(LINE + RECORDER.replace("station", 'timezone = "Asia/Tokyo"\nstation'))
    assert "local time or UTC" in refusal(read_trips, saved(tmp_path, "time,line\n2026-03-14 18:09,Ash-Beech"), network)


def test_a_patrol_log_with_every_column(tmp_path):
    log = (
        "group,status,line,bus,distance_km,truth_error_km,fault_type,fault_ohm,note,records\n"
        'wet,Located,Ash-Beech,,12.345,0.5,a-n>ACG,20,"kite, red",A\\1.cfg; B/1.cfg\n'
        ",external,,,,,,,,A/2.cfg\n"
        ",,,ash,,,,,,A/3.cfg\n"
    )
    first, second, third = read_patrol_log(saved(tmp_path, log), NETWORK)
    assert first == PatrolEntry(
        2,
        None,
        "located",
        "Ash-Beech",
        None,
        12.345,
        None,
        0.5,
        "AG>CAG",
        20,
        "wet",
        "kite, red",
        ("A/1.cfg", "B/1.cfg"),
    )
    assert (second.status, third.status, third.bus) == ("external", "section", "Ash")


@pytest.mark.parametrize(
    ("heading", "cell", "km"),
    [
        ("Distance (km)", "12,5", 12.5),
        ("Distance (km)", "12,345", 12.345),
        ("distance [miles]", "10", 16.09344),
        ("Distance in m", "12 345,5", 12.3455),
        ("Distance / m", "12.345,5", 12.3455),
        ("Distance", "12.5 km", 12.5),
        ("Tower No.", "t002", 50),
        ("Structure", "2", 50),
    ],
)
def test_a_place_as_crews_give_it(tmp_path, heading, cell, km):
    (entry,) = read_patrol_log(saved(tmp_path, f"Time;Line;{heading}\n2026-03-14 18:09:07;Ash-Beech;{cell}\n"), NETWORK)
    assert (entry.time_ns, entry.status, entry.distance_km) == (WHEN_NS, "located", pytest.approx(km))


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("distance (m)", '"12,345"', 'cell C2: "12,345" is ambiguous'),
        ("distance", "12", 'cell C1: "distance" gives no unit'),
        ("distance_km", "120", "100 km long"),
        ("distance_km", "12,5", "cell D2"),
        ("distance_km", "about 12", "is not a number"),
        ("tower", "T009", "is not a tower"),
    ],
)
def test_a_doubtful_place_is_named_by_its_cell(tmp_path, heading, cell, expected):
    log = saved(tmp_path, f"time,line,{heading}\n2026-03-14 18:09:07,Ash-Beech,{cell}\n")
    assert expected in refusal(read_patrol_log, log, NETWORK)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("0123456789:/.-+ TZ,", max_size=24), st.text("0123456789,.e -km\"'", max_size=9))
def test_any_cell_is_read_or_refused(tmp_path_factory, when, distance):
    log = saved(
        tmp_path_factory.getbasetemp(), f"time;line;km\n{when};Ash-Beech;1\n2026-03-14 18:09;Ash-Beech;{distance}"
    )
    try:
        assert all(0 <= (entry.distance_km or 0) <= 101 for entry in read_patrol_log(log, NETWORK))
    except InputError as error:
        assert ", cell " in str(error)
