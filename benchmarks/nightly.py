"""Speed and memory of `faultloc run`, each as a ratio within this one run. Exits 1 if a target is missed.

    python benchmarks/nightly.py NIGHT [--rows whole release rerun jobs store more scale large help] [--copies 10]

NIGHT is a folder with `records/` and `network.toml`, such as the simulated night of 223 records. Times are by the
wall clock, so run this on a quiet machine with at least two cores. Memory is the peak of all the run's processes
together, for which it needs psutil. The row `release` needs this clone's history, and `scale` takes 100,000 records.
"""

import argparse
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import count
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq

RELEASE = "d0473f6"
ROUNDS = 3
FAULTLOC = [sys.executable, "-c", "from faultloc.pipeline.cli import main; main()"]
LOAD_WITH_COMTRADE = """
import sys, pathlib, comtrade
for path in pathlib.Path(sys.argv[1]).rglob("*"):
    if path.suffix.lower() in (".cfg", ".cff"):
        try:
            comtrade.load(str(path))
        except Exception:
            pass
"""
LARGE_SAMPLES = 10_000_000
LARGE_NETWORK = """
frequency_hz = 50
[[line]]
id = "A-B"
from = "A"
to = "B"
kv = 400
length_km = 100
r1_ohm_per_km = 0.03
x1_ohm_per_km = 0.3
r0_ohm_per_km = 0.2
x0_ohm_per_km = 1.0
[[recorder]]
station = "A"
bus = "A"
[[recorder.bay]]
line = "A-B"
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s ({self.cpu_s:.1f} s of CPU)"


@dataclass(frozen=True)
class Row:
    what: str
    figure: float
    target: float
    detail: str
    at_least: bool = False

    @property
    def met(self) -> bool:
        return self.figure >= self.target if self.at_least else self.figure <= self.target


def measure(command: list[str], look_s: float = 0.25) -> Cost:
    """Memory is looked at every `look_s`, seldom enough by default to leave the cores to the command."""
    before, began, peak = os.times(), time.perf_counter(), 0
    with tempfile.TemporaryFile() as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                peak = max(peak, sum(one.memory_info().rss for one in (parent, *parent.children(recursive=True))))
            with suppress(subprocess.TimeoutExpired):
                process.wait(look_s)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read().decode(errors="replace"))
    after = os.times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(time.perf_counter() - began, cpu_s, peak / 1e6)


def copy_nights(records: Path, inbox: Path, copies: int) -> Path:
    """Each copy is dated another year, and after a hundred years another month."""
    for number in range(copies):
        months, year = number // 100, 2026 + number % 100

        def redated(date: re.Match[bytes], months: int = months, year: int = year) -> bytes:
            return b"%s/%02d/%d," % (date[1], int(date[2]) + months, year)

        for path in (path for path in records.rglob("*") if path.is_file()):
            (copy := inbox / str(number) / path.relative_to(records)).parent.mkdir(parents=True, exist_ok=True)
            data = path.read_bytes()
            if path.suffix.lower() in (".cfg", ".cff"):
                data = re.sub(rb"(?m)^(\d\d)/(\d\d)/\d{4},", redated, data, count=2)
            copy.write_bytes(data)
    return inbox


def write_large(inbox: Path, rate_hz: float) -> Path:
    """Three voltages and three currents, with an earth fault of five cycles in the middle."""
    inbox.mkdir()
    channels = [(f"V{p}", p, "V", 12) for p in "ABC"] + [(f"I{p}", p, "A", 0.5) for p in "ABC"]
    lines = ["A,DFR,1999", "6,6A,0D"]
    lines += [f"{n},{name},{p},,{unit},{a},0,0,-32767,32767,1,1,P" for n, (name, p, unit, a) in enumerate(channels, 1)]
    lines += ["50", "1", f"{rate_hz:.0f},{LARGE_SAMPLES}", *["01/06/2026,12:00:00.000000"] * 2, "BINARY", "1"]
    (inbox / "large.cfg").write_text("\n".join(lines) + "\n")
    turns = np.exp(-2j * np.pi / 3 * np.arange(3))
    healthy = np.r_[27000 * turns, 1000 * turns]
    faulted = healthy * [0.5, 1, 1, 14 * np.exp(-1.3j), 1, 1]
    noise = np.random.default_rng(0)
    with (inbox / "large.dat").open("wb") as file:
        for numbers in np.array_split(np.arange(LARGE_SAMPLES), 50):
            time_s = (numbers[:, None] - LARGE_SAMPLES / 2) / rate_hz
            waves = np.where((time_s >= 0) & (time_s < 0.1), faulted, healthy) * np.exp(2j * np.pi * 50 * time_s)
            rows = np.zeros(len(numbers), [("n", "<u4"), ("t", "<u4"), ("a", "<i2", 6)])
            rows["n"], rows["t"] = numbers + 1, numbers * 1e6 / rate_hz
            rows["a"] = waves.real + noise.normal(0, 2, waves.shape)
            file.write(rows.tobytes())
    return inbox


class Bench:
    def __init__(self, night: Path, scratch: Path, copies: int, rows: list[str]) -> None:
        self._night, self._scratch, self._copies, self._rows = night, scratch, copies, rows
        self._outs = (scratch / f"out-{number}" for number in count())

    def whole(self) -> Iterator[Row]:
        ours, theirs = self._in_turns["one job"], self._in_turns["comtrade"]
        yield Row("one job, over `comtrade` loading", ours.wall_s / theirs.wall_s, 4, f"{ours} against {theirs}")

    def release(self) -> Iterator[Row]:
        now, then = self._in_turns["one job"], self._in_turns["release"]
        yield Row(f"speed-up over {RELEASE}", then.wall_s / now.wall_s, 2, f"{now} against {then}", at_least=True)

    def jobs(self) -> Iterator[Row]:
        one, two = self._in_turns["one job"], self._in_turns["two jobs"]
        yield Row("speed-up with two jobs", one.wall_s / two.wall_s, 1.6, f"{two} against {one}", at_least=True)

    def rerun(self) -> Iterator[Row]:
        first, again = self._run(self._inbox, out := next(self._outs), 1), self._run(self._inbox, out, 1)
        yield Row("a rerun, in % of the first run", 100 * again.wall_s / first.wall_s, 15, f"{again} against {first}")

    def store(self) -> Iterator[Row]:
        self._run(self._night / "records", out := next(self._outs), 2)
        records = sum(json.loads((out / "summary.json").read_text())["records"].values())
        yield Row("the store, in kB a record", (out / "store.sqlite").stat().st_size / records / 1e3, 16, "one night")

    def more(self) -> Iterator[Row]:
        """The records of the night's last three faults are held back, and come one fault at a time."""
        costs = []
        for copies in (max(self._copies // 2, 1), 5 * self._copies):
            inbox, out = (
                copy_nights(self._night / "records", self._scratch / f"more-{copies}", copies),
                next(self._outs),
            )
            self._run(self._night / "records", night := next(self._outs), 2)
            faults = [row["records"] for row in pq.read_table(night / "events").to_pylist() if row["line"]][-3:]
            last = inbox / str(copies - 1)
            files = [
                [file for path in paths for file in (last / path).parent.glob(f"{Path(path).stem}.*")]
                for paths in faults
            ]
            held = [{file: file.read_bytes() for file in own} for own in files]
            for file in (file for own in files for file in own):
                file.unlink()
            self._run(inbox, out, 2)
            tries = []
            for own in held:
                for file, data in own.items():
                    file.write_bytes(data)
                tries.append(self._run(inbox, out, 1))
            costs.append(sorted(tries, key=lambda cost: cost.wall_s)[1])
            self._run(inbox, fresh := next(self._outs), 2)
            for name in ("events", "estimates", "records", "operations"):
                if (
                    len({repr(pq.read_table(one / name).drop_columns("event_id").to_pydict()) for one in (out, fresh)})
                    > 1
                ):
                    sys.exit(f"the table {name} differs from a fresh run's")
        few, many = costs
        yield Row("one more fault, in ten times the archive", many.wall_s / few.wall_s, 1.5, f"{many} against {few}")

    def scale(self) -> Iterator[Row]:
        """450 copies of the night hold 100,350 records."""
        inbox, out = copy_nights(self._night / "records", self._scratch / "scale", 45 * self._copies), next(self._outs)
        cost, size_mb = self._run(inbox, out, 2), (out / "store.sqlite").stat().st_size / 1e6
        yield Row(f"{45 * self._copies} nights, in MB", cost.peak_mb, 1000, f"{cost}, two jobs; store {size_mb:.0f} MB")
        next(inbox.rglob("*.cff")).touch()
        cost = self._run(inbox, out, 1)
        yield Row("one more record there, in MB", cost.peak_mb, 1000, str(cost))

    def large(self) -> Iterator[Row]:
        from faultloc.ingest import read_record

        network = self._scratch / "large.toml"
        network.write_text(LARGE_NETWORK)
        for rate_hz in (1e4, 1e6):
            inbox, out = write_large(self._scratch / f"large-{rate_hz:.0f}", rate_hz), next(self._outs)
            cost = self._run(inbox, out, 1, network, look_s=0.005)
            if json.loads((out / "summary.json").read_text())["records"]["ok"] != 1:
                sys.exit(f"the large record was not analysed: {(out / 'summary.json').read_text()}")
            recording = read_record(inbox / "large.cfg")
            size_mb = (recording.time_s.nbytes + sum(channel.values.nbytes for channel in recording.analog)) / 1e6
            del recording
            what = f"ten million samples at {rate_hz / 1e3:g} kHz, memory over decoded size"
            yield Row(what, cost.peak_mb / size_mb, 4, f"{cost.peak_mb:.0f} MB against {size_mb:.0f} MB, in {cost}")

    def help(self) -> Iterator[Row]:
        done = subprocess.run([sys.executable, "-X", "importtime", *FAULTLOC[1:], "--help"], capture_output=True)
        done.check_returncode()
        heavy = sorted(set(re.findall(r"\| +(scipy|pandas)\b", done.stderr.decode())))
        yield Row("of scipy and pandas, `--help` loads", len(heavy), 0, ", ".join(heavy) or "neither")

    @cached_property
    def _inbox(self) -> Path:
        return copy_nights(self._night / "records", self._scratch / "nights", self._copies)

    @cached_property
    def _in_turns(self) -> dict[str, Cost]:
        """A virtual machine's speed drifts. So the rivals take turns, and the mean of each one's runs counts."""
        rivals = {"one job": lambda: self._run(self._inbox, next(self._outs), 1)}
        if "whole" in self._rows:
            rivals["comtrade"] = lambda: measure([sys.executable, "-c", LOAD_WITH_COMTRADE, str(self._inbox)])
        if "release" in self._rows:
            rivals["release"] = lambda: self._run(self._inbox, next(self._outs), 1, command=self._release)
        if "jobs" in self._rows:
            rivals["two jobs"] = lambda: self._run(self._inbox, next(self._outs), 2)
        rounds = [{name: run() for name, run in rivals.items()} for _ in range(ROUNDS)]
        return {name: Cost(*np.mean([astuple(costs[name]) for costs in rounds], axis=0)) for name in rivals}

    @cached_property
    def _release(self) -> list[str]:
        """The first release's command."""
        (old := self._scratch / "release" / "faultloc").mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE], cwd=Path(__file__).parents[1])
        zipfile.ZipFile(io.BytesIO(archive)).extractall(old)
        (old / "__init__.py").touch()
        return [*FAULTLOC[:2], f"import sys; sys.path.insert(0, {str(old.parent)!r}); {FAULTLOC[2]}"]

    def _run(
        self,
        inbox: Path,
        out: Path,
        jobs: int,
        network: Path | None = None,
        look_s: float = 0.25,
        command: list[str] = FAULTLOC,
    ) -> Cost:
        network = network or self._night / "network.toml"
        cost = measure([*command, "run", str(inbox), f"--network={network}", f"--out={out}", f"--jobs={jobs}"], look_s)
        if errors := json.loads((out / "summary.json").read_text())["internal_errors"]:
            sys.exit(f"work that fails proves no speed:\n{next(iter(errors.values()))}")
        return cost


ROWS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    row.__name__: row
    for row in (
        Bench.whole,
        Bench.release,
        Bench.rerun,
        Bench.jobs,
        Bench.store,
        Bench.more,
        Bench.scale,
        Bench.large,
        Bench.help,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("night", type=Path)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--copies", type=int, default=10, help="the targets are set for 10; fewer give a quick look")
    options = parser.parse_args()
    missed = False
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.night, Path(scratch), options.copies, options.rows)
        for row in (row for name in options.rows for row in ROWS[name](bench)):
            target = f"at {'least' if row.at_least else 'most'} {row.target:g}{'' if row.met else ', MISSED'}"
            print(f"{row.what}: {row.figure:.2f} ({target}); {row.detail}", flush=True)
            missed |= not row.met
    sys.exit(missed)


if __name__ == "__main__":
    main()
