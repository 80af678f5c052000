"""Calibrates from every other event of a suite, and scores the rest with the old network file and with the new.

    python benchmarks/calibrate.py SUITE [--jobs 1]

SUITE holds `records/`, `network.toml` and `truth.csv` with a `records` column, as `faultloc simulate` writes them.
"""

import argparse
import csv
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from faultloc.ingest import load_network
from faultloc.ingest.comtrade import find_records
from faultloc.ingest.sheets import read_patrol_log
from faultloc.pipeline import open_results, run_inbox
from faultloc.pipeline.calibrate.runner import calibrate
from faultloc.pipeline.calibrate.validation import score


def copy_half(suite: Path, first: int, to: Path) -> None:
    with (suite / "truth.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))[first::2]
    wanted = {path for row in rows for path in row["records"].split(";")}
    for found in find_records(suite / "records"):
        for source in found.files if found.path in wanted else ():
            target = to / "records" / Path(found.path).parent / source.name
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    with (to / "truth.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def scores(half: Path, network_file: Path, jobs: int) -> np.ndarray:
    """For each fault with a known place: the error in percent of its line, and whether its interval holds it."""
    network, out = load_network(network_file), half / f"results-{network_file.stem}"
    run_inbox(half / "records", network_file, out, jobs=jobs)
    with open_results(out) as results:
        events = list(results.summaries())
    entries = [entry for entry in read_patrol_log(half / "truth.csv", network) if entry.distance_km is not None]
    matched = (max(events, key=lambda event: len(set(event.records) & set(entry.records))) for entry in entries)
    return np.array([score(event.verdict, entry, network) for event, entry in zip(matched, entries, strict=True)])


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", type=Path)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    old, medians = options.suite / "network.toml", []
    with tempfile.TemporaryDirectory() as scratch:
        learnt, scored = Path(scratch, "learnt"), Path(scratch, "scored")
        copy_half(options.suite, 0, learnt)
        copy_half(options.suite, 1, scored)
        files = {"old file": old}
        for name, truth in (("from records alone", None), ("with the patrol log", learnt / "truth.csv")):
            files[name] = Path(scratch, f"{name}.toml")
            calibrate(learnt / "records", old, files[name], truth, jobs=options.jobs)
        for name, file in files.items():
            errors, inside = scores(scored, file, options.jobs).T
            median, p90 = np.percentile(errors, [50, 90], method="inverted_cdf")
            medians.append(median)
            print(f"{name}: median {median:.3f} %, p90 {p90:.3f} %, {inside.sum():.0f} of {len(inside)} inside")
    met = max(medians[1:]) < medians[0]
    print(f"target: both medians below the old file's{'' if met else '  MISSED'}")
    return met


if __name__ == "__main__":
    sys.exit(not main())
