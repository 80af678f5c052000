"""Reading speed against the `comtrade` package, and the memory that one long record takes.

python benchmarks/reading.py
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import comtrade
import numpy as np

from faultloc.ingest import read_record

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from comtrade_files import Analog, record_parts, sine, three_phase, write_record  # noqa: E402

SPEED_TARGETS = {"BINARY": 10, "ASCII": 8}
MEMORY_TARGET = 4
LONG_SAMPLES = 10_000_000
BLOCK_SAMPLES = 100_000

# Run in a process of its own, whose whole peak counts: Python and the libraries too.
READ_AND_BIND = """
import sys
from faultloc.ingest import read_record
from faultloc.pipeline.analysis.binding import bind
from faultloc.records.network import Bay, Line, Network, Recorder

recorder = Recorder("A", station="ASH", bays=(Bay("A-B"),))
recording = read_record(sys.argv[1])
(feed,) = bind(recording, Network((Line("A-B", "A", "B", 230, 50),), recorders=(recorder,))).bays
assert feed.currents.shape == (3, int(sys.argv[2]))
if sys.platform == "linux":  # There the figure of getrusage is inherited from the parent.
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
elif sys.platform == "win32":
    import psutil
    peak = psutil.Process().memory_info().peak_wset
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak, sum(channel.values.nbytes for channel in recording.analog))
"""


def best_time_s(work: Callable[[], object], repeats: int) -> float:
    """Processor time, which other programs disturb less than the clock's."""
    times_s = []
    for _ in range(3):
        start = time.process_time()
        for _ in range(repeats):
            work()
        times_s.append((time.process_time() - start) / repeats)
    return min(times_s)


def speed(folder: Path, form: str) -> bool:
    time_s, noise = np.arange(20_000) / 4000, np.random.default_rng(0)
    analog = [Analog(f"A{k}", "V", sine(100, time_s, 20 * k) + noise.normal(size=len(time_s))) for k in range(32)]
    status = {f"S{k}": (time_s * (k + 1) / 10).astype(int) % 2 for k in range(64)}
    path = write_record(folder / f"{form}.cfg", analog, status, form=form, rate_hz=4000.0)
    ours, theirs = best_time_s(lambda: read_record(path), 5), best_time_s(lambda: comtrade.load(str(path)), 1)
    print(
        f"{form}: {ours * 1e3:.1f} ms against {theirs * 1e3:.0f} ms, "
        f"{theirs / ours:.1f} times as fast (target: at least {SPEED_TARGETS[form]})"
    )
    return theirs / ours >= SPEED_TARGETS[form]


def write_long(path: Path, form: str, channels: int) -> None:
    """One block of rows over and over, so the sample numbers and the time stamps wrap."""
    time_s = np.arange(BLOCK_SAMPLES) / 10_000
    analog = (three_phase("I", "A", 400, time_s) + three_phase("V", "kV", 133, time_s))[:channels]
    config, block = record_parts(analog, form=form, rate_hz=10_000.0, rates=[(10_000.0, LONG_SAMPLES)])
    path.write_text(config, newline="")
    with path.with_suffix(".dat").open("wb") as file:
        file.writelines([block] * (LONG_SAMPLES // BLOCK_SAMPLES))


def memory(folder: Path, form: str, channels: int) -> bool:
    write_long(path := folder / "long.cfg", form, channels)
    output = subprocess.check_output([sys.executable, "-c", READ_AND_BIND, path, str(LONG_SAMPLES)])
    peak, decoded = map(int, output.split())
    print(
        f"{form}, {channels} channels of ten million samples, read and bound: {peak / 1e6:.0f} MB for "
        f"{decoded / 1e6:.0f} MB of float32, {peak / decoded:.1f} times (target: at most {MEMORY_TARGET})"
    )
    return peak <= MEMORY_TARGET * decoded


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        met = [speed(folder, form) for form in SPEED_TARGETS]
        met += [memory(folder, form, channels) for form, channels in (("BINARY", 6), ("BINARY", 3), ("ASCII", 3))]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
