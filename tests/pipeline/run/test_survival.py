"""Real kills, full disks, and workers that crash or hang."""

import shlex
import shutil
import subprocess
import sys
import time

import nights
import psutil
import pytest
from nights import AT_ALDER, AT_BIRCH, EVENTS, RECORDS, tables, without_ids

from faultloc.pipeline.events.grouping import group
from faultloc.pipeline.locate import dispatch
from faultloc.pipeline.locate.locator import Locator
from faultloc.pipeline.run import tasks
from faultloc.pipeline.store.folder import TABLES

DIE_AT = """
import nights
from faultloc.pipeline.run import inbox
from faultloc.pipeline.store import database
from faultloc.reports import files
inbox.open_workers, database.COMMIT_S = nights.in_process, 0
calls, original = [], {function}
def fatal(*arguments, **options):
    result = original(*arguments, **options)
    calls.append(None)
    if len(calls) == {call}:
        nights.misbehave("crash")
    return result
{function} = fatal
"""
SLOWLY = "import nights; nights.tasks.read = nights.read_slowly"


@pytest.mark.parametrize(
    ("function", "call", "left"),
    [
        ("database.Store.put_source", 6, (RECORDS - 5, EVENTS)),
        ("database.Store.replace_cases", 1, (0, EVENTS)),
        ("database.Store.put_verdict", 4, (0, EVENTS - 3)),
        ("files._move", 2 + 2 * len(TABLES) + 1, (0, 0)),
    ],
)
def test_a_kill_inside_any_stage_leaves_only_the_rest_to_do(night, whole, quick, function, call, left):
    done = night.shell(prelude=DIE_AT.format(function=function, call=call))
    assert done.returncode not in (0, 1, 2), done.stderr
    assert all(rows in ([], whole[name]) for name, rows in night.tables.items())
    assert not night.summary["finished"]
    assert night.run() == left
    assert night.tables == whole
    assert not list(night.out.glob(".*"))


def test_a_live_run_turns_a_second_away_and_a_killed_one_leaves_no_lock_or_worker(night, whole, quick):
    with subprocess.Popen(night.command("--jobs=1", prelude=SLOWLY), stderr=subprocess.PIPE) as first:
        assert b"records read: 0 of" in first.stderr.readline()
        process = psutil.Process(first.pid)
        while not (workers := process.children()):
            time.sleep(0.02)
        process.suspend()
        second = night.shell()
        first.kill()
    assert second.returncode == 2
    assert "another faultloc run is using this folder" in second.stderr
    assert night.tables["events"] == []
    night.run()
    assert night.tables == whole
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in psutil.wait_procs(workers, 5)[1])


def test_kills_from_outside_at_any_moment_keep_the_last_tables_readable(night, whole, quick):
    night.move(AT_BIRCH, night.folder / "held")
    night.run()
    before = night.tables
    shutil.copytree(night.folder / "held", night.inbox / "BIRCH", dirs_exist_ok=True)
    left = []
    for pause_s in (0.0, 0.4, 0.9):
        with subprocess.Popen(night.command("--jobs=2"), stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as run:
            run.stderr.readline()
            time.sleep(pause_s)
            run.kill()
        left.append(night.tables)
    night.run()
    after = night.tables
    assert all(rows in (before[name], after[name]) for found in left for name, rows in found.items())
    assert without_ids(night.tables) == without_ids(whole)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("limit", [1000, 200_000])
def test_writes_that_fail_leave_the_last_tables(night, whole, quick, limit):
    night.move(AT_BIRCH, night.folder / "held")
    night.run()
    before = night.tables
    shutil.copytree(night.folder / "held", night.inbox / "BIRCH", dirs_exist_ok=True)
    prelude = "import nights, resource; from faultloc.pipeline.run import inbox; inbox.open_workers = nights.in_process"
    done = night.shell(prelude=f"{prelude}; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "free space" in done.stderr or "disk is full" in done.stderr
    assert night.tables == before
    night.run()
    assert without_ids(night.tables) == without_ids(whole)


def test_a_really_full_disk(night, whole, quick):
    night.out.mkdir()
    out, copy = shlex.quote(str(night.out)), shlex.quote(str(night.folder / "left"))
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = f"mount -t tmpfs -o size=300k tmpfs {out}"
    if not shutil.which("unshare") or subprocess.run([*private, mount], capture_output=True).returncode:
        pytest.skip("needs a small file system of its own")
    script = f"{mount}; {shlex.join(night.command('--jobs=1'))}; code=$?; cp -r {out} {copy}; exit $code"
    done = subprocess.run([*private, script], capture_output=True, text=True)
    assert done.returncode == 2
    assert "the disk is full" in done.stderr and "Traceback" not in done.stderr
    night.out = night.folder / "left"
    assert tables(night.out)["events"] == []
    night.run()
    assert night.tables == whole


def test_a_record_that_crashes_its_worker_costs_only_itself(night, whole, monkeypatch):
    for name in ("crash", "raise"):
        shutil.copyfile(night.inbox / AT_ALDER, night.inbox / f"{name}.cff")
    monkeypatch.setattr(tasks, "read", nights.read_badly)
    night.run(jobs=2)
    assert night.tables["events"] == whole["events"]
    assert night.record("crash.cff")["status"] == "unreadable"
    assert "the worker crashed" in night.record("crash.cff")["reason"]
    assert "ZeroDivisionError" in night.record("raise.cff")["reason"]
    assert "in misbehave" in night.summary["internal_errors"]["raise.cff"]


def test_a_record_that_hangs_is_tried_in_three_runs_and_no_more(night, monkeypatch):
    shutil.rmtree(night.inbox)
    night.inbox.mkdir()
    (night.inbox / "hang.cff").write_text("never read")
    monkeypatch.setattr(tasks, "read", nights.read_badly)
    assert [night.run(timeout_s=0.2)[0] for _ in range(4)] == [1, 1, 1, 0]
    assert "stopped after 0.2 s" in night.record("hang.cff")["reason"]


def test_an_event_that_crashes_its_worker_costs_only_itself_and_is_tried_again(night, whole, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "locate", nights.locate_badly)
        night.run()
    lost = night.event_of(AT_BIRCH)
    assert lost["status"] == "unlocated" and "the worker crashed" in lost["reason"]
    assert [row for row in night.tables["events"] if row not in whole["events"]] == [lost]
    assert night.run() == (0, 1)
    assert night.tables == whole


@pytest.mark.parametrize("culprits", [{AT_BIRCH}, {AT_ALDER, AT_BIRCH}], ids=["one record", "only together"])
def test_an_error_in_grouping_costs_only_the_event_that_causes_it(night, whole, quick, monkeypatch, culprits):
    def group_badly(summaries, *others):
        nights.misbehave("raise" if culprits <= {one.key for one in summaries} else "")
        return group(summaries, *others)

    monkeypatch.setattr("faultloc.pipeline.run.salvage.group", group_badly)
    night.run()
    expected = [row["records"] for row in whole["events"] if AT_BIRCH not in row["records"]] + [[AT_ALDER], [AT_BIRCH]]
    assert sorted(row["records"] for row in night.tables["events"]) == sorted(expected)
    flagged = any("could not be compared" in flag for flag in night.event_of(AT_BIRCH)["flags"])
    assert flagged == (len(culprits) == 1)
    assert "ZeroDivisionError" in night.summary["warnings"][0]
    assert "in group_badly" in night.summary["internal_errors"]["grouping"]


def test_a_locator_that_raises_costs_only_its_own_estimate(night, whole, quick, monkeypatch):
    broken = Locator("broken", lambda fault, earlier: nights.misbehave("raise"))
    monkeypatch.setattr(dispatch, "LOCATORS", (broken, *dispatch.LOCATORS))
    monkeypatch.setattr(nights.InProcess, "verdicts", {})
    night.run()
    event, sound = night.event_of(AT_BIRCH), next(row for row in whole["events"] if AT_BIRCH in row["records"])
    assert (event["status"], event["distance_km"]) == ("located", sound["distance_km"])
    assert event["flag_codes"] == [*sound["flag_codes"], "internal-error"]
    assert "in misbehave" in night.summary["internal_errors"][event["event_id"]]
    assert [row for row in night.tables["estimates"] if row["method"] != "broken"] == whole["estimates"]
    assert "external" not in [row["status"] for row in night.tables["events"]]
