"""`locate`, `init`, `import` and `check`, on a simulated fault 60 km along a line of 200 km."""

import cmath
import math
import re
from dataclasses import replace

import pytest
from comtrade_files import Analog, write_record
from network_files import refusal
from simulated import Fault, Imperfections, Simulator, two_end
from typer.testing import CliRunner

from faultloc.ingest import load_network
from faultloc.pipeline.cli import app
from faultloc.pipeline.starting.line_options import parse_impedance

Z1, Z0 = 3.62 + 58.46j, 43.76 + 191.22j
LINE = ("--length-km", "200", "--z1", "3.62,58.46", "--z0", "43.76,191.22")
HEADER = "".join(
    f"{key} := {value}\n"
    for key, value in {
        "CTR": 400,
        "PTR": 4000,
        "Z1MAG": abs(Z1) / 10,
        "Z1ANG": math.degrees(cmath.phase(Z1)),
        "Z0MAG": abs(Z0) / 10,
        "Z0ANG": math.degrees(cmath.phase(Z0)),
        "LL": 200,
    }.items()
)
LINES = "From;To;Length (km);R1 (Ω);X1 (Ω);R0 (Ω);X0 (Ω)\nAsh;Beech;200;3,62;58,46;43,76;191,22\n"
TOWERS = "Tower,Distance (km),Lat,Lon\n" + "".join(f"T{n},{n * 1.98:.2f},{50 + n / 56},10\n" for n in range(101))


@pytest.fixture(scope="module")
def simulated():
    network = two_end()
    sources = (replace(network.sources[0], emf_kv=405, emf_deg=12), replace(network.sources[1], emf_kv=400, emf_deg=0))
    simulator = Simulator(replace(network, sources=sources), Imperfections(rates_hz=(4000,)))
    faults = {"": Fault("A-B", 60, "AG", 5), "other ": Fault("A-B", 150, "BC", 1)}
    return {
        name + recording.station: recording
        for name, fault in faults.items()
        for recording in simulator.simulate(fault, 0).recordings
    }


@pytest.fixture
def record(simulated, tmp_path, monkeypatch):
    """Writes what one end saw, under any name."""
    monkeypatch.chdir(tmp_path)

    def write(end, path, station, ratios=(1, 1), more=(), **options):
        analog = [
            Analog(each.name, unit, each.values * each.to_primary / ratio, each.phase)
            for each in simulated[end].analog
            for unit, ratio in [("V", ratios[0]) if each.quantity == "voltage" else ("A", ratios[1])]
        ]
        spare = [replace(each, name=f"Coupler I{each.phase}", values=each.values / 5) for each in analog[3:6] if more]
        return str(write_record(path, [*spare, *analog], rate_hz=4000.0, station=station, **options))

    return write


@pytest.fixture
def both(record):
    return record("A", "in/ash/1.cfg", "Ash"), record("B", "in/beech/1.cfg", "Beech")


def run(*arguments, status=0):
    result = CliRunner().invoke(app, [*arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def place(*arguments):
    found = re.search(r"Fault on line .*, ([\d.]+) km from (.*)", output := run("locate", *arguments))
    assert found, output
    return pytest.approx(float(found[1]), abs=1), found[2]


@pytest.mark.parametrize("text", ["3,4", "3+j4", "3 + 4j", "3,0;4,0", "5@53.1301", "5,0∠53,1301°"])
def test_an_impedance_as_people_write_it(text):
    assert parse_impedance(text, "--z1") == pytest.approx(3 + 4j, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        LINE,
        ("--length-miles", "124.274", "--z1", "58.572@86.457", "--z0", "196.16@77.11"),
        ("--length-km", "200", "--z1", "0.0181,0.2923", "--z0", "0.2188,0.9561", "--b1-us", "3.86", "--per-length"),
        (*LINE[:3], ".362,5.846", "--z0", "4.376,19.122", "--secondary", "--ct-ratio", "2000/5", "--vt-ratio", "4000"),
    ],
)
def test_a_line_from_the_options(both, options):
    assert place(*both, *options) == (60, "Ash")


def test_distances_count_from_the_first_record(both):
    assert place(*reversed(both), *LINE) == (140, "Beech")


def test_the_page_names_the_nearest_tower(both, tmp_path):
    (tmp_path / "towers.csv").write_text(TOWERS)
    assert "T30 is nearest" in run("locate", *both, *LINE, "--towers", "towers.csv", "--html", "fault.html")
    assert "tower T30" in (tmp_path / "fault.html").read_text(encoding="utf-8")


def test_a_tower_list_of_many_lines_from_the_far_end(both, tmp_path):
    rows = [f"{line},{row}" for line in ("East", "West") for row in TOWERS.replace("T", line[0]).splitlines()[1:]]
    (tmp_path / "towers.csv").write_text("\n".join(["Line,Tower,km,Lat,Lon", *rows]))
    output = run("locate", *both, *LINE, "--towers", "towers.csv", "--line", "West", "--counted-from", "beech")
    assert "Fault on line West" in output and "W70 is nearest" in output


def test_the_relays_settings_stand_in_for_the_options(record, both):
    stated = record("A", "in/ash/2.cfg", "Ash", header=HEADER + "LLUNIT := km\n")
    assert place(stated, both[1]) == (60, "Ash")
    assert "are the relay's settings" in run("locate", stated, both[1])
    unstated = record("A", "in/ash/3.cfg", "Ash", header=HEADER)
    assert "a length of 200 with no unit" in refusal(run, "locate", unstated, both[1])


def test_two_names_for_one_station_do_not_make_two_ends(record, both):
    backup = record("A", "in/ash/2.cfg", "Ash backup", start="14/03/2026,09:00:01.000000")
    assert "At Ash: " + backup in run("locate", both[0], backup, *LINE)
    assert place(both[0], backup, both[1], *LINE) == (60, "Ash")
    assert "as records of one end do" in run("locate", both[0], backup, *LINE, "--ends", "Ash,Beech")


def test_one_name_for_both_stations_does_not_make_one_end(record, tmp_path):
    pair = record("A", "in/north/1.cfg", "Main"), record("B", "in/south/1.cfg", "Main")
    assert place(*pair, *LINE) == (60, "north")
    run("init", "in")
    draft = (tmp_path / "network.toml").read_text(encoding="utf-8")
    assert 'path = "north/*"' in draft and 'to = "south"' in draft


def test_records_of_two_faults_get_a_warning_or_a_question(record, both):
    assert "warning" in run("locate", both[0], record("other B", "2.cfg", "Beech"), *LINE)
    assert "--ends A,B" in refusal(run, "locate", both[0], record("other A", "3.cfg", "Ash"), *LINE)


def test_the_largest_of_several_currents_is_taken_and_named(record, both):
    station = record("A", "2.cfg", "Ash", more=True)
    assert place(station, both[1], *LINE) == (60, "Ash")
    assert "holds 2 sets of currents" in run("locate", station, both[1], *LINE)


def test_a_secondary_record_without_ratios_takes_those_of_the_options(record):
    relay = record("A", "1.cfg", "Ash", ratios=(4000, 400))
    assert "--ct-ratio" in refusal(run, "locate", relay, *LINE)
    assert place(relay, record("B", "2.cfg", "Beech"), *LINE, "--ct-ratio", "400", "--vt-ratio", "4000") == (60, "Ash")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ((), "the line is not known"),
        (LINE[:2], "impedances are not known"),
        (LINE[:4], "--z0 is missing"),
        ((*LINE[:3], "58", *LINE[4:]), "give ohms as R,X"),
        ((*LINE[:3], "0.02,0.3", *LINE[4:]), "--per-length"),
        ((*LINE, "--secondary"), "add --vt-ratio"),
        ((*LINE, "--length-miles", "3"), "keep one"),
        ((*LINE, "--ends", "Ash"), "each of the 2 records"),
        ((*LINE, "--currents", "X,Y,Z"), "three channels of one record"),
        ((*LINE, "--network", "network.toml"), "leave out either"),
        ((*LINE, "--html", "in/ash/1.cfg"), "such as fault.html"),
    ],
)
def test_options_that_will_not_do(both, options, expected):
    assert expected in refusal(run, "locate", *both, *options)


def test_from_an_inbox_and_two_sheets_to_a_tower(both, tmp_path):
    (tmp_path / "lines.csv").write_text(LINES, encoding="utf-8")
    (tmp_path / "towers.csv").write_text(TOWERS)
    assert "2 recorders and 1 line" in run("init", "in", "--out", "draft.toml")
    assert "exists" in refusal(run, "init", "in", "--out", "draft.toml")
    assert "length_km is missing" in run("check", "--network", "draft.toml", status=2)
    run("import", "towers.csv", "lines.csv", "--network", "draft.toml", "--out", "network.toml")
    assert "2 of 2 readable records matched" in run("check", "--network", "network.toml", "in")
    assert "T30 is nearest" in run("locate", *reversed(both), "--network", "network.toml")
    text = (tmp_path / "network.toml").read_text(encoding="utf-8")
    assert text.startswith("# A draft") and "# length_km =" not in text


def test_a_draft_offers_the_relays_settings_and_keeps_names_as_text(record):
    record("A", "in/1.cfg", 'Ash "x" \\ #[1]', header=HEADER + "LLUNIT := km\n")
    record("B", "in/2.cfg", "Beech")
    run("init", "in")
    (line,) = load_network("network.toml").lines
    assert (line.buses, line.kv, line.length_km) == (('Ash "x" \\ #[1]', "Beech"), 400, 200)
    assert line.sections[0].constants.x1_ohm_per_km == pytest.approx(0.2923)


def test_check_lists_each_record_and_channel_that_is_not_matched(record, tmp_path):
    record("A", "in/1.cfg", "Ash", header=HEADER + "LLUNIT := km\n")
    record("B", "in/2.cfg", "Beech")
    run("init", "in")
    record("B", "in/3.cfg", "Cedar")
    (tmp_path / "in" / "4.cfg").write_text("torn")
    path = tmp_path / "network.toml"
    path.write_text(re.sub(r'currents = \["', 'currents = ["no ', path.read_text(), count=1))
    output = run("check", "--network", "network.toml", "in", status=1)
    for expected in ("unmatched: 3.cfg", 'has no channel "no ', "warning: 4.cfg", "1 of 3 readable records matched"):
        assert expected in output


def test_a_file_of_lines_alone_serves_with_named_ends(both, tmp_path):
    (tmp_path / "lines.csv").write_text(
        LINES.replace("From;", "kV;From;").replace("Ash;", "400;Ash;"), encoding="utf-8"
    )
    run("import", "lines.csv", "--out", "network.toml")
    assert "--ends" in refusal(run, "locate", *both, "--network", "network.toml")
    assert place(*reversed(both), "--network", "network.toml", "--ends", "beech,ash") == (60, "Ash")
