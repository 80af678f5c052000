"""A seeded soak of `faultloc watch`. Exits 1 unless it ends with the tables of one clean run, and no notice lost.

    python benchmarks/soak.py NIGHT [--kills 200] [--seed 1]

NIGHT is a folder with `records/` and `network.toml`. Its files arrive in order of name, a fifth of them late and a
third first as a half copy. The watch is killed at random, and in one life of ten it can write no file beyond a random
size, as on a full disk. Notices go to a server on loopback, which refuses one in ten. It runs on Linux.
"""

import argparse
import json
import random
import re
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from faultloc.pipeline import run_inbox

LONGEST_LIFE_S = 6.0
RECEIVED: list[dict[str, str]] = []


class Webhook(BaseHTTPRequestHandler):
    chance = random.Random(0)

    def do_POST(self) -> None:
        message, taken = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.chance.random() > 0.1
        RECEIVED.extend([message] * taken)
        self.send_response(200 if taken else 503)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


def writes(records: Path, inbox: Path, chance: random.Random) -> Iterator[tuple[Path, bytes]]:
    files = sorted((file for file in records.rglob("*") if file.is_file()), key=lambda file: file.name)
    planned = []
    for place, file in enumerate(files):
        copy, data = inbox / file.relative_to(records), file.read_bytes()
        place += chance.uniform(0, 40) * (chance.random() < 0.2)
        planned += [(place - chance.uniform(0.1, 6), copy, data[: len(data) // 2])] * (chance.random() < 1 / 3)
        planned.append((place, copy, data))
    return ((copy, data) for _, copy, data in sorted(planned))


def tables(out: Path) -> dict[str, list[dict]]:
    """With each event's place in the table for its id."""
    found = {name: pq.read_table(out / name).to_pylist() for name in ("events", "estimates", "records", "operations")}
    places = {row["event_id"]: place for place, row in enumerate(found["events"])}
    return {name: [row | {"event_id": places.get(row["event_id"])} for row in rows] for name, rows in found.items()}


def settle(command: list[str], out: Path) -> None:
    """One last life, until it has had nothing to do or to send for ten seconds."""
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as watch:
        quiet_s = 0
        while quiet_s < 10 and watch.poll() is None:
            time.sleep(1)
            beat = json.loads((out / "heartbeat.json").read_text())
            idle = beat["pid"] == watch.pid and beat["state"] == "watching" and not beat["notices_waiting"]
            quiet_s = quiet_s + 1 if idle else 0
        watch.terminate()


def soak(night: Path, scratch: Path, kills: int, chance: random.Random, url: str) -> bool:
    inbox, out, network = scratch / "inbox", scratch / "out", night / "network.toml"
    inbox.mkdir()
    command = [sys.executable, "-c", "from faultloc.pipeline.cli import main; main()", "watch", str(inbox)]
    command += [f"--network={network}", f"--out={out}", "--every=0.2", "--jobs=1", f"--notify={url}"]
    planned, said = list(writes(night / "records", inbox, chance)), ""
    for numbers in np.array_split(np.arange(len(planned)), kills):
        most = chance.randrange(10_000, 2_000_000) if chance.random() < 0.1 else resource.RLIM_INFINITY
        limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (most, most))
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=limit) as watch:
            life_s = chance.uniform(0.3, LONGEST_LIFE_S)
            for file, data in (planned[number] for number in numbers):
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(data)
                time.sleep(life_s / len(numbers))
            watch.kill()
            said += watch.communicate()[1]
    settle(command, out)
    run_inbox(inbox, network, scratch / "clean")

    found, clean = tables(out), tables(scratch / "clean")
    differing = [name for name in clean if found[name] != clean[name]]
    texts = [line for one in RECEIVED for line in (one["title"], *one["message"].splitlines())]
    faults = [row for row in pq.read_table(out / "events").to_pylist() if row["status"] == "located"]

    def was_told(row: dict) -> bool:
        """A late record with a better clock may have moved the time since."""
        minutes = [f"{row['time'] + np.timedelta64(k, 'm'):%Y-%m-%d %H:%M}" for k in range(-2, 3)]
        named = any(f"Event {row['event_id']}" == text for text in texts)
        return named or any(row["line"] in text and any(minute in text for minute in minutes) for text in texts)

    lost = [row["event_id"] for row in faults if not was_told(row)]
    repeats = sum(count - 1 for count in Counter(one["title"] + one["message"] for one in RECEIVED).values())
    print(f"{kills} kills, {len(re.findall('space|is full', said))} failed writes, {said.count('Traceback')} crashes")
    print(
        f"{len(faults)} located faults, {len(RECEIVED)} messages, {repeats} repeated; not announced: {lost or 'none'}"
    )
    print(f"tables that differ from a clean run's: {differing or 'none'}")
    return not (lost or differing or "Traceback" in said)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("night", type=Path)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with HTTPServer(("127.0.0.1", 0), Webhook) as server, tempfile.TemporaryDirectory() as scratch:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"json://127.0.0.1:{server.server_port}/"
        sys.exit(not soak(options.night, Path(scratch), options.kills, random.Random(options.seed), url))


if __name__ == "__main__":
    main()
