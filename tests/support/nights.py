"""A copy of the example inbox to run on, and ways to make a run go wrong."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pyarrow.parquet as pq

from faultloc.pipeline.commands.demo import EXAMPLE
from faultloc.pipeline.run import tasks
from faultloc.pipeline.run.inbox import run_inbox
from faultloc.pipeline.store import codec
from faultloc.pipeline.workers.isolation import Failure

RECORDS, EVENTS = 17, 8
AT_ALDER, AT_BIRCH = "ALDER/260315_014715129_DFR.cff", "BIRCH/260315_014802430_DFR.cfg"
"""The two ends of the fault 13.797 km along Alder-Birch."""


class Night:
    def __init__(self, folder):
        self.folder = folder
        self.inbox, self.network, self.out = folder / "inbox", folder / "network.toml", folder / "out"
        shutil.copytree(EXAMPLE / "inbox", self.inbox)
        shutil.copyfile(EXAMPLE / "network.toml", self.network)

    def run(self, **options):
        """Returns how many records were read and how many events examined."""
        done = run_inbox(self.inbox, self.network, self.out, **{"jobs": 1} | options).summary["this_run"]
        return done["records_read"], done["events_examined"]

    def afresh(self):
        """The tables of a single run into a new folder."""
        shutil.rmtree(self.folder / "fresh", ignore_errors=True)
        run_inbox(self.inbox, self.network, self.folder / "fresh", jobs=1)
        return tables(self.folder / "fresh")

    def command(self, *options, prelude=""):
        """`faultloc run`, after the Python statements of `prelude`."""
        script = f"import sys; sys.path.append({os.path.dirname(__file__)!r})\n{prelude}\n"
        script += "from faultloc.pipeline.cli import main; main()"
        places = [self.inbox, "--network", self.network, "--out", self.out]
        return [sys.executable, "-c", script, "run", *map(str, places), *options]

    def shell(self, *options, prelude=""):
        return subprocess.run(self.command(*options, prelude=prelude), capture_output=True, text=True, timeout=120)

    def move(self, record, to):
        to.mkdir(parents=True, exist_ok=True)
        for file in list((self.inbox / record).parent.glob(Path(record).stem + ".*")):
            shutil.move(file, to)

    def edit_network(self, old, new):
        text = self.network.read_text()
        assert old in text
        self.network.write_text(text.replace(old, new, 1))

    @property
    def tables(self):
        return tables(self.out)

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())

    def record(self, path):
        (row,) = (row for row in self.tables["records"] if row["path"] == path)
        return row

    def event_of(self, path):
        (row,) = (row for row in self.tables["events"] if path in row["records"])
        return row


def tables(out):
    return {name: pq.read_table(out / name).to_pylist() for name in ("events", "estimates", "records")}


def without_ids(found):
    """Each event's id replaced by its place in the table."""
    places = {row["event_id"]: place for place, row in enumerate(found["events"])}
    return {name: [row | {"event_id": places.get(row["event_id"])} for row in rows] for name, rows in found.items()}


class InProcess:
    """Workers that save a test the start of a process, and locate an event once for all tests that give it alike."""

    verdicts = {}

    def call(self, function, item):
        if function.func is not _locate:
            return function(item)
        given = codec.digest(function.args, item.case), *item.observations.values()
        if given not in self.verdicts:
            self.verdicts[given] = function(item)
        return self.verdicts[given]

    def map(self, function, items):
        for item in items:
            try:
                yield item, self.call(function, item)
            except Exception as error:
                yield item, Failure.of(error)

    def close(self):
        pass


def in_process(*_):
    return closing(InProcess())


def misbehave(word):
    if "crash" in word:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    if "hang" in word:
        sum(range(10**15))  # one call into C, which never lets go of the interpreter lock
    if "raise" in word:
        raise ZeroDivisionError(word)
    print("a stray line")
    return word.upper()


def process_id(pause_s):
    time.sleep(pause_s)
    return os.getpid()


_read, _locate = tasks.read, tasks.locate


def read_badly(network, task):
    misbehave(task.path)
    return _read(network, task)


def read_slowly(network, task):
    time.sleep(0.2)
    return _read(network, task)


def locate_badly(network, task):
    misbehave("crash" if AT_BIRCH in task.case.paths else "")
    return _locate(network, task)
