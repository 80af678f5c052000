"""The simulator against ngspice, and a whole back-test of simulated two-end faults.

    python benchmarks/simulator.py [--faults 10000] [--jobs 2]

The time allowed shrinks with the number of faults. Needs ngspice on the PATH, and psutil.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import spice
from simulated import Fault, Simulator

from faultloc.ingest.network import dump_network

LEAST_SPEED_UP, SECONDS_A_FAULT, MOST_MB = 20, 15 * 60 / 10_000, 1000
REFERENCE_STEP_S, RIVAL_STEP_S = 1.5e-6, 5e-6
TIMING = {"timer": time.process_time, "number": 1, "repeat": 11}


def report(text: str, met: bool) -> bool:
    print(f"{text}{'' if met else '  MISSED'}", flush=True)
    return met


def against_ngspice(folder: Path) -> bool:
    """Both are held against ngspice at a much finer step. Its rival step must not be the more accurate of the two."""
    if not spice.INSTALLED:
        return report("ngspice is not installed", False)
    fault, simulator = Fault("A-B", 150, "AG", 20.0, 60), Simulator(spice.NETWORK)
    simulation = simulator.simulate(fault)
    first_s = np.median(timeit.repeat(lambda: Simulator(spice.NETWORK).simulate(fault), **TIMING))
    further_s = np.median(timeit.repeat(lambda: simulator.simulate(Fault("A-B", 270, "BC", 2.0)), **TIMING))

    def solve(step_s: float) -> tuple[np.ndarray, np.ndarray]:
        return spice.solve(spice.netlist(spice.NETWORK, simulation, simulator.after_s, step_s, piece_km=25), folder)

    reference, began = solve(REFERENCE_STEP_S), psutil.Process().cpu_times().children_user
    clock = time.perf_counter()
    rival = solve(RIVAL_STEP_S)
    rival_s = psutil.Process().cpu_times().children_user - began or time.perf_counter() - clock
    at_s = np.arange(0, simulator.after_s, 1 / 4000)
    fine, coarse = (spice.recorded(*solved, at_s, 1200).reshape(4, -1) for solved in (reference, rival))
    theirs = (np.linalg.norm(coarse - fine, axis=1) / np.linalg.norm(fine, axis=1)).max()
    ours = spice.differences(simulation, *reference).max()
    return report(
        f"ngspice: {rival_s:.2f} s, {theirs:.3%} off. Simulator: {ours:.3%} off, {1e3 * first_s:.0f} ms for a line's "
        f"first fault ({rival_s / first_s:.0f} times as fast) and {1e3 * further_s:.1f} ms for each further one "
        f"({rival_s / further_s:.0f} times); target {LEAST_SPEED_UP} times",
        ours <= theirs and rival_s / first_s >= LEAST_SPEED_UP,
    )


def measured(folder: Path, *arguments: object) -> tuple[float, float]:
    """Seconds, and the most memory in MB that the command and its workers held together."""
    began, peak = time.perf_counter(), 0
    command = [shutil.which("faultloc") or "faultloc", *map(str, arguments)]
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"faultloc {arguments[0]} failed")
    return time.perf_counter() - began, peak / 1e6


def whole_backtest(folder: Path, faults: int, jobs: int) -> bool:
    (folder / "line.toml").write_text(dump_network(spice.NETWORK), encoding="utf-8")
    began = psutil.Process().cpu_times()
    options = "--network", "line.toml", "--faults", faults, "--out", ".", "--realistic"
    simulate_s, simulate_mb = measured(folder, "simulate", *options, "--jobs", jobs)
    options = "records", "--network", "network.toml", "--truth", "truth.csv", "--out", "results"
    score_s, score_mb = measured(folder, "backtest", *options, "--jobs", jobs)
    ended, scores = psutil.Process().cpu_times(), pd.read_parquet(folder / "results" / "scores")
    cpu_s = ended.children_user + ended.children_system - began.children_user - began.children_system
    located, peak_mb = scores["error_km"].count(), max(simulate_mb, score_mb)
    return report(
        f"{faults} faults, {located} located: {simulate_s:.0f} s to simulate and {score_s:.0f} s to score "
        f"({cpu_s:.0f} s of CPU), {peak_mb:.0f} MB; target {SECONDS_A_FAULT * faults:.0f} s in all, {MOST_MB} MB",
        simulate_s + score_s < SECONDS_A_FAULT * faults and peak_mb < MOST_MB and located > 0.9 * faults,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=10_000)
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        met = [against_ngspice(Path(scratch)), whole_backtest(Path(scratch), given.faults, given.jobs)]
    sys.exit(not all(met))
