"""What the top of an event's page says for each kind of verdict."""

import html
import re

import pytest

from faultloc.records import Estimate, Event, Refusal, Verdict
from faultloc.records.evidence import Evidence, RelayFigure
from faultloc.records.network import Bus, Line, Network, Tower
from faultloc.reports.answer import answer
from faultloc.reports.diagram import Scale, spread
from faultloc.reports.event_page import event_page, page_name
from faultloc.reports.phrases import fault_words, stretch

TOWERS = tuple(Tower(f"T{k}", 0.4 * k) for k in range(101))
NETWORK = Network(
    (
        Line("Ash-Tee", "Ash", "Tee", 220, 40.0, towers=TOWERS),
        Line("Tee-Oak", "Tee", "Oak", 220, 25.0),
        Line("Elm-Tee", "Elm", "Tee", 220, 10.0),
    ),
    (Bus("Tee", junction=True),),
)
EVENT = Event("e1", 1_773_539_235_112_484_000, ())


def located(line="Ash-Tee", km=12.1, low_km=11.5, high_km=12.5, *others):
    place = Estimate("two-end", "They meet.", line, None, km, low_km, high_km)
    return Verdict("located", place.reason, place, "AG>ABG", ("the clock is off",), (place, *others))


def text_of(verdict, event=EVENT, **evidence):
    body = event_page(event, verdict, NETWORK, Evidence(**evidence)).split("<main>")[1].split("</main>")[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def test_the_order_names_the_stretch_the_towers_and_every_station():
    found = answer(EVENT, located(), NETWORK)
    assert found.instruction == "Patrol the line 11.50 to 12.50 km from Ash, towers T28 to T32. Start at tower T30."
    assert {one.bus: one.text for one in found.reaches} == {
        "Ash": "12.10",
        "Tee": "27.90",
        "Oak": "52.90",
        "Elm": "37.90",
    }
    assert (found.reaches[2].low_km, found.reaches[2].high_km) == (52.5, 53.5)


def test_a_tower_list_that_stops_short_does_not_shorten_the_patrol():
    network = Network((Line("Ash-Tee", "Ash", "Tee", 220, 40.0, towers=TOWERS[:32]),))
    found = answer(EVENT, located("Ash-Tee", 12.1, 9.0, 15.0), network)
    assert found.instruction == "Patrol the line 9.0 to 15.0 km from Ash. Start at tower T30."


def test_a_leg_that_starts_at_the_tee_is_counted_from_its_station():
    found = answer(EVENT, located("Tee-Oak", 5.0, 4.5, 6.0), NETWORK)
    assert found.headline == "Fault on line Tee-Oak, 20.00 km from Oak"
    assert {one.bus: (one.low_km, one.km) for one in found.reaches[2:]} == {"Ash": (44.5, 45.0), "Elm": (14.5, 15.0)}


@pytest.mark.parametrize(
    "verdict, words",
    [
        (located(), "The clock is off."),
        (Verdict("section", "x", Estimate("feeder", "x", "Tee-Oak")), "Patrol all 25 km between Tee and Oak."),
        (Verdict("section", "x", Estimate("voltages", "x", bus="Elm")), "Fault at bus Elm"),
        (Verdict("section", "x", Estimate("feeder", "x", "Tee-Oak", other_lines=("Elm-Tee",))), "Tee-Oak or Elm-Tee"),
        (Verdict("external", "It lies behind Ash."), "Why It lies behind Ash."),
        (Verdict("no_fault", "x"), "No patrol"),
        (Verdict("unlocated", "x", attempts=(Refusal("one-end", "Too faint."),)), "One-end No answer Too faint."),
    ],
)
def test_each_status_says_what_to_do(verdict, words):
    assert words in text_of(verdict)


def test_time_and_type_are_in_plain_words():
    assert "2026-03-15 01:47:15.112 UTC" in text_of(located())
    assert "no record has a usable date" in text_of(located(), Event("undated", None, ()))
    assert fault_words("AG>ABG>ABC") == "phase A to earth, then phases A and B to earth, then all three phases"


def test_a_relays_figure_is_marked_and_counted_from_the_same_end():
    text = text_of(located(), relay_figures=(RelayFigure("r.cfg", "Tee", "Ash-Tee", 26.0, "26 km"),))
    assert "Relay at Tee the relay's own figure Ash-Tee from Ash 14.00" in text
    assert "Fault on line Ash-Tee, 12.10 km from Ash" in text


def test_a_printed_interval_is_never_narrower_than_the_found_one():
    assert stretch(1.239, 1.301) == "1.23 to 1.31" and stretch(10.09, 20.01) == "10.0 to 20.1"


def test_any_id_gives_a_plain_file_name_of_its_own():
    names = {page_name(event_id) for event_id in ("a/b", "a\\b", "../a", "a:b", "a_b", "北")}
    assert len(names) == 6 and all(re.fullmatch(r"[\w-]+\.html", name, re.ASCII) for name in names)


def test_a_short_list_of_towers_keeps_the_first_the_last_and_the_nearest():
    for nearest in TOWERS:
        listed = spread(TOWERS, 9, nearest)
        assert {TOWERS[0], nearest, TOWERS[-1]} <= set(listed) and listed == sorted(set(listed), key=TOWERS.index)


def test_ticks_are_round_and_inside_the_scale():
    assert Scale(18.7, 19.65).ticks(5) == [18.8, 19.0, 19.2, 19.4, 19.6]
