"""A result folder's pages and exports, from the bundled inbox with towers added and with names that look like code."""

import csv
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from browser import chromium, drawn_plots, opened
from comtrade_files import three_phase, write_record
from simulated import Fault, Imperfections, Simulator, traces, two_end
from typer.testing import CliRunner

from faultloc.pipeline import open_results, run_inbox
from faultloc.pipeline.api.investigation import investigate_traces
from faultloc.pipeline.cli import app
from faultloc.pipeline.commands.demo import EXAMPLE
from faultloc.pipeline.run import pages
from faultloc.pipeline.workers.progress import Journal
from faultloc.records import InputError, Network
from faultloc.reports.index_page import index_page
from faultloc.reports.tables import read_rows

LINE = "=1+1 </script><b>A&B</b> {{7*7}}"
BUS = "<i>Åsen</i> 北"
STRANGER = "<img src=x>"
ON_THE_LINE, NO_FAULT, EXTERNAL = "20260315-0150", "20260315-0030", "20260315-0530"
RECLOSED = "20260315-0610"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    inbox = shutil.copytree(EXAMPLE / "inbox", folder / "inbox")
    write_record(inbox / "stranger.cfg", three_phase("V", "kV", 130), station=STRANGER)
    towers = "".join(
        f'[[line.tower]]\nid = "T{k}"\ndistance_km = {k / 10}\nlatitude = {45 + k / 1112}\nlongitude = -93.5\n'
        for k in range(881)
    )
    text = (EXAMPLE / "network.toml").read_text(encoding="utf-8")
    text = re.sub(r"(?ms)^tower = \[.*?^\]\n", towers, text)
    network = folder / "network.toml"
    network.write_text(text.replace('"Alder-Birch"', f'"{LINE}"').replace('"Alder"', f'"{BUS}"'), encoding="utf-8")
    run_inbox(inbox, network, folder / "out", jobs=1, html=True)
    return folder / "out"


@pytest.fixture
def copy(out, tmp_path):
    return Path(shutil.copytree(out, tmp_path / "out"))


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def faultloc(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False).output


def event_ids(page):
    return page.locator("#events tbody tr:visible").evaluate_all("rows => rows.map(row => row.dataset.id)")


def test_every_event_has_a_small_page_with_all_its_evidence(out):
    with open_results(out) as results:
        names = {f"{event_id}.html" for event_id in results.revisions()}
    files = list((out / "pages").glob("*.html"))
    assert {file.name for file in files} == names and len(names) == 8
    for file in files:
        assert file.stat().st_size < 600_000
        assert 'id="gaps"' not in file.read_text(encoding="utf-8")


@pytest.mark.parametrize("event_id, words", [(NO_FAULT, "No fault in these"), (EXTERNAL, "Fault outside this network")])
def test_events_with_no_place_order_no_patrol(out, event_id, words):
    text = (out / "pages" / f"{event_id}.html").read_text(encoding="utf-8")
    assert f"<h1>{words}" in text and "Patrol order" not in text and 'data-figure="waveforms"' in text


def test_only_missing_pages_are_drawn_and_only_our_own_stale_ones_removed(copy):
    folder = copy / "pages"
    pages.write_pages(copy, jobs=1)
    kept = (folder / f"{EXTERNAL}.html").stat().st_mtime_ns
    (folder / f"{NO_FAULT}.html").unlink()
    (folder / "merged.html").write_text("<!-- faultloc merged.html 0123 -->\n")
    shutil.copy(folder / f"{EXTERNAL}.html", folder / "my-copy.html")
    journal = Journal()
    pages.write_pages(copy, 1, journal)
    assert journal.done["pages drawn"] == 1 and (folder / f"{NO_FAULT}.html").exists()
    assert (folder / f"{EXTERNAL}.html").stat().st_mtime_ns == kept
    assert not (folder / "merged.html").exists() and (folder / "my-copy.html").exists()


def test_a_changed_verdict_redraws_its_page(copy, out):
    network = copy.with_name("network.toml")
    text = out.with_name("network.toml").read_text(encoding="utf-8")
    network.write_text(re.sub(r'"T(\d)', r'"Mast \1', text), encoding="utf-8")
    run_inbox(out.with_name("inbox"), network, copy, jobs=1, html=True)
    assert "Start at tower Mast 13" in (copy / "pages" / f"{ON_THE_LINE}.html").read_text(encoding="utf-8")


def test_someone_elses_index_is_not_replaced(copy):
    (copy / "index.html").write_text("mine")
    with pytest.raises(InputError, match="did not write this"):
        pages.write_pages(copy)
    assert (copy / "index.html").read_text() == "mine"


@pytest.mark.parametrize(
    "words, message",
    [
        (["report", "."], "no results here"),
        (["export", "."], "no results here"),
        (["report", "out", "--event", "nope"], 'no event "nope"'),
        (["report", "out", "--to", "x.html"], "--event"),
        (["report", "out", "--event", EXTERNAL, "--to", "out/events"], "fault.html"),
        (["export", "out", "--format", "shp"], "csv, xlsx, geojson, kml"),
        (["export", "out", "--to", "out/events"], "cannot be written"),
    ],
)
def test_mistakes_are_named(copy, monkeypatch, words, message):
    monkeypatch.chdir(copy.parent)
    with pytest.raises(InputError, match=message):
        faultloc(*words)


def test_export_writes_every_format_and_names_the_lines_off_the_map(out, tmp_path):
    said = faultloc("export", out, "--to", tmp_path)
    assert sorted(file.name for file in tmp_path.glob("[!.]*")) == [
        *(
            "changes.csv",
            "estimates.csv",
            "events.csv",
            "faults.geojson",
            "faults.kml",
            "operations.csv",
            "records.csv",
            "results.xlsx",
        )
    ]
    assert "cannot show faults on Alder-Dune, Birch-Fern, Cedar-Tap;" in said
    with (tmp_path / "events.csv").open(encoding="utf-8-sig", newline="") as file:
        row = next(row for row in csv.DictReader(file) if row["event_id"] == ON_THE_LINE)
    assert row["line"] == "'" + LINE and float(row["distance_km"]) == pytest.approx(13.8, abs=0.5)
    point, *_ = (one for one in json.loads((tmp_path / "faults.geojson").read_bytes())["features"] if one["geometry"])
    assert point["geometry"]["coordinates"] == pytest.approx([-93.5, 45 + float(row["distance_km"]) / 111.2], abs=1e-5)


def test_the_index_filters_sorts_and_lists_what_is_wrong(browser, out):
    with opened(browser, out / "index.html") as page:
        assert event_ids(page) == sorted(event_ids(page), reverse=True) and len(event_ids(page)) == 8
        page.select_option("[name=status]", "external")
        assert event_ids(page) == [EXTERNAL] and page.inner_text("output") == "1 of 8"
        page.select_option("[name=status]", "needs")
        assert RECLOSED in event_ids(page) and EXTERNAL not in event_ids(page)
        assert "Permanent fault" in page.inner_text("#attention") and "Slow breaker" in page.inner_text("#attention")
        page.select_option("[name=status]", "")
        page.select_option("[name=line]", LINE)
        assert event_ids(page) == [RECLOSED, ON_THE_LINE]
        page.select_option("[name=line]", "")
        page.fill("[name=words]", "alder-dune bcg")
        assert event_ids(page) == ["20260315-0040"]
        page.fill("[name=words]", "")
        page.fill("[name=since]", "2026-03-16")
        assert event_ids(page) == []
        page.fill("[name=since]", "2026-03-15")
        for descending in (False, True):
            page.click("#events th:text-is('km')")
            cells = page.locator("#events tbody td:nth-child(6)").all_inner_texts()
            assert cells[6:] == ["", ""] and cells[:6] == sorted(cells[:6], key=float, reverse=descending)
        assert page.locator("#lines circle").count() == 6
        assert re.search(r"BIRCH DFR.*clock is 47\.\d s ahead", page.inner_text("#recorders"), re.DOTALL)
        assert "polarity" in page.inner_text("#recorders") and STRANGER in page.inner_text("#problems")
        assert page.locator("img, main i").count() == 0
        assert page.get_attribute(f"[data-id='{EXTERNAL}'] a", "href") == f"pages/{EXTERNAL}.html"


def test_a_long_index_shows_a_part_but_searches_and_sorts_the_whole(browser, out, tmp_path):
    first = read_rows(out, "events")[0]
    events = [first | {"event_id": f"e{k}.", "time": k * 10**9, "distance_km": k / 10} for k in range(300)]
    (file := tmp_path / "index.html").write_text(index_page(events, [], Network()), encoding="utf-8")
    with opened(browser, file) as page:
        assert len(event_ids(page)) == 200 and "e0." not in event_ids(page)
        page.click("#events th:text-is('km')")
        assert event_ids(page)[0] == "e0." and len(event_ids(page)) == 200
        page.fill("[name=words]", "e299.")
        assert event_ids(page) == ["e299."]
        page.fill("[name=words]", "")
        page.click("#more")
        assert len(event_ids(page)) == 300 and page.is_hidden("#more")


def test_an_event_page_draws_zooms_and_saves_as_one_file(browser, out, tmp_path):
    with opened(browser, out / "pages" / f"{ON_THE_LINE}.html", [out / "pages" / "plotly.js"]) as page:
        assert re.fullmatch(
            rf"Fault on line {re.escape(LINE)}, 1[34]\.\d+ km from {re.escape(BUS)}", page.inner_text("h1")
        )
        assert re.search(r"towers T1\d\d to T1\d\d\. Start at tower T1[34]\d", page.inner_text(".instruction"))
        assert drawn_plots(page) == ["status", "waveforms", "impedance", "profiles", "distance"]
        waveforms = page.locator("[data-figure=waveforms]")
        assert f"{BUS}, line {LINE}: currents" in waveforms.text_content()
        before = waveforms.evaluate("box => [...box.layout.xaxis.range]")
        area = waveforms.locator(".nsewdrag").first
        area.drag_to(area, force=True, source_position={"x": 300, "y": 60}, target_position={"x": 450, "y": 60})
        page.wait_for_function(
            "first => document.querySelector('[data-figure=waveforms]').layout.xaxis.range[0] > first", arg=before[0]
        )
        with page.expect_download() as download:
            page.click("#save")
        download.value.save_as(sent := tmp_path / download.value.suggested_filename)
    with opened(browser, sent) as page:
        page.locator(".plot").first.evaluate("box => box.scrollIntoView()")
        page.locator("path.js-line").first.wait_for(state="attached")
        assert LINE in page.inner_text("h1") and page.locator("nav a").count() == 0


def test_the_cursors_read_every_channel_and_follow_a_drag(browser, out):
    with opened(browser, out / "pages" / f"{RECLOSED}.html", [out / "pages" / "plotly.js"]) as page:
        assert "lasting damage" in page.inner_text("#service") and "Slow breaker" in page.inner_text("#protection")
        page.locator("#cursors").scroll_into_view_if_needed()
        page.fill("[name=first]", "-10")
        page.fill("[name=second]", "40")
        assert page.inner_text("[name=apart]") == "Δ 50.00 ms, 3.00 cycles"
        rms_kv, unit = page.inner_text("#readings tbody tr:first-child td:nth-child(3)").split()
        assert (float(rms_kv), unit) == (pytest.approx(230 / 3**0.5, rel=0.05), "kV")
        cursor = page.locator("#chosen-channels .cursor").last
        cursor.hover()
        page.mouse.down()
        page.mouse.move(cursor.bounding_box()["x"] + 80, cursor.bounding_box()["y"] + 40)
        page.mouse.up()
        assert float(page.input_value("[name=second]")) > 50 and page.input_value("[name=first]") == "-10.00"
        plotted = page.locator("#harmonics tbody tr").count()
        page.locator("#readings input:not(:checked)").first.click()
        assert page.locator("#harmonics tbody tr").count() == plotted + 2


def test_the_patrol_order_fills_no_more_than_the_first_printed_page(browser, out, tmp_path):
    faultloc("report", out, "--event", ON_THE_LINE, "--to", file := tmp_path / "order.html")
    with opened(browser, file) as page:
        page.add_style_tag(content=".order ~ *:not(#estimates) { display: none }")
        page.locator(".plot").evaluate_all("boxes => boxes.forEach(box => box.remove())")
        warnings = "<ul class=warnings>" + f"<li>{'A long warning. ' * 9}</li>" * 6 + "</ul>"
        page.locator(".tiles").evaluate("(tiles, more) => tiles.insertAdjacentHTML('afterend', more)", warnings)
        assert page.locator(".order > .scroll tbody tr").count() == 9
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 2


def test_a_page_copied_without_its_script_keeps_the_answer(browser, out, tmp_path):
    page = browser.new_page(offline=True)
    page.goto(Path(shutil.copy(out / "pages" / f"{ON_THE_LINE}.html", tmp_path)).as_uri())
    assert LINE in page.inner_text("h1") and "Save as one file" in page.locator(".plot").first.inner_text()


def test_fast_records_get_their_waves_and_spectra(browser, tmp_path):
    network = two_end(120.0)
    network = replace(network, buses=tuple(replace(bus, capacitance_uf=0.02) for bus in network.buses))
    simulator = Simulator(network, Imperfections(rates_hz=(1e6,), snr_db=70), before_s=0.003, after_s=0.005)
    finding = investigate_traces(
        traces(simulator, Fault("A-B", 40.0, "AG", 10.0, 90.0, opening_s=())), simulator.network
    )
    with opened(browser, finding.save_page(tmp_path / "fast.html")) as page:
        assert drawn_plots(page) == ["waveforms", "arrivals", "echoes", "lattice", "eemd", "time-frequency"]
