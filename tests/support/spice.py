"""A fault on a transposed two-end line, solved step by step in time by ngspice.

The line is three uncoupled modes behind ideal transformers, each a chain of lossless lines with the resistance lumped
between them. It shares no code with the simulator.
"""

import shutil
import subprocess
from pathlib import Path

import numpy as np
from scipy import signal
from simulated import samples, two_end

from faultloc.records.network import Bus, Source

INSTALLED = shutil.which("ngspice") is not None
CLARKE = np.array([[1, 1, 1], [2, -1, -1], [0, 1, -1]]) / np.sqrt([[3], [6], [2]])
NETWORK = two_end(
    384.0,
    kv=500.0,
    buses=(Bus("A", capacitance_uf=0.1), Bus("B", capacitance_uf=0.1)),
    sources=(Source("A", 1.0, 20.0, 2.0, 30.0, 510.0, 8.0), Source("B", 2.0, 35.0, 3.0, 45.0, 500.0, 0.0)),
)
RAMP_S, STRIKE_S = 0.06, 0.14
"""The sources rise smoothly, and the network settles, before the fault."""


def netlist(network, simulation, after_s, step_s, piece_km=50.0):
    """For a fault to earth with one stage. Poles open at the simulator's times: a wrong one would chop a current."""
    fault, interruptions_s = simulation.fault, simulation.interruptions_s
    (line,), omega = network.lines, 2 * np.pi * network.frequency_hz
    constants, cards = line.sections[0].constants, ["fault on a two-end line"]

    def modal(name):
        for k in range(3):
            mix = "+".join(f"({CLARKE[k, p]})*v({name}p{p})" for p in range(3))
            back = "+".join(f"({CLARKE[m, k]})*i(V{name}m{m})" for m in range(3))
            cards.extend([f"B{name}v{k} {name}x{k} 0 V={mix}", f"V{name}m{k} {name}x{k} {name}m{k} 0"])
            cards.append(f"B{name}i{k} {name}p{k} 0 I={back}")

    def closed(name, a, b, ohm, at_s, rising):
        levels = (0, 1) if rising else (1, 0)
        cards.append(f"V{name} {name} 0 PWL({at_s - 1e-7} {levels[0]} {at_s + 1e-7} {levels[1]})")
        cards.extend([f"S{name} {a} {b} {name} 0 M{name}", f".model M{name} SW(VT=0.5 RON={ohm} ROFF=1e9)"])

    modal("f")
    for phase in fault.stages[0].phases:
        closed(f"arc{phase}", f"fp{phase}", 0, max(fault.ohm, 1e-4), STRIKE_S, rising=True)
    for end, source, km in zip(
        "ab", network.sources, (fault.distance_km, line.length_km - fault.distance_km), strict=True
    ):
        modal(end)
        cards.append(f"R{end}n {end}n {end}nn {(source.r0_ohm - source.r1_ohm) / 3}")
        cards.append(f"L{end}n {end}nn 0 {(source.x0_ohm - source.x1_ohm) / 3 / omega}")
        for k in range(3):
            angle = np.radians(source.emf_deg + shift_deg(network, fault) - 120 * k) - omega * STRIKE_S
            ramp = f"(1-cos(pi*min(time/{RAMP_S},1)))/2"
            peak = 1e3 * source.emf_kv * np.sqrt(2 / 3)
            cards.append(f"B{end}e{k} {end}e{k} {end}n V={peak}*{ramp}*cos({omega}*time+({angle}))")
            cards.append(f"R{end}s{k} {end}e{k} {end}s{k} {source.r1_ohm}")
            cards.append(f"L{end}s{k} {end}s{k} {end}bus{k} {source.x1_ohm / omega}")
            cards.append(f"C{end}{k} {end}bus{k} 0 {network.bus(source.bus).capacitance_uf}u")
            cards.append(f"V{end}ct{k} {end}bus{k} {end}ct{k} 0")
            opens_s = STRIKE_S + interruptions_s.get((line.id, source.bus, "ABC"[k]), 1.0)
            closed(f"{end}pole{k}", f"{end}ct{k}", f"{end}p{k}", 1e-4, opens_s, rising=False)

            sequence = "0" if k == 0 else "1"
            r, x = (getattr(constants, f"{part}{sequence}_ohm_per_km") for part in "rx")
            b, pieces = 1e-6 * getattr(constants, f"b{sequence}_us_per_km"), int(np.ceil(km / piece_km))
            wave = f"Z0={np.sqrt(x / b)} TD={np.sqrt(x * b) / omega * km / pieces} REL=1e9 ABS=1e9"
            name, left = f"{end}{k}_", f"{end}m{k}"
            for n in range(pieces):
                cards.append(f"R{name}{n} {left} {name}{n}l {r * km / pieces / (1 if n else 2)}")
                cards.append(f"T{name}{n} {name}{n}l 0 {(left := f'{name}{n}r')} 0 {wave}")
            cards.append(f"R{name}last {left} fm{k} {r * km / pieces / 2}")
    saved = [f"v({end}bus{k})" if kind == "v" else f"i(V{end}ct{k})" for end in "ab" for kind in "vi" for k in range(3)]
    run = [
        f".save {' '.join(saved)}",
        ".options abstol=1e-3 vntol=1e-1",
        f".tran {step_s} {STRIKE_S + after_s} 0 {step_s} uic",
    ]
    return "\n".join([*cards, *run, ".end", ""])


def solve(text, folder: Path):
    """Time after inception, then the rows V and I of the first end and of the second."""
    (folder / "fault.cir").write_text(text, encoding="ascii")
    subprocess.run(["ngspice", "-b", "-r", "fault.raw", "fault.cir"], cwd=folder, check=True, capture_output=True)
    table = np.frombuffer((folder / "fault.raw").read_bytes().partition(b"Binary:\n")[2]).reshape(-1, 13).T
    return table[0] - STRIKE_S, table[1:]


def recorded(time_s, rows, at_s, corner_hz, step_s=1e-6):
    """The rows behind a fourth-order Butterworth filter, sampled at `at_s`."""
    even_s = np.arange(time_s[0], time_s[-1], step_s)
    sections = signal.butter(4, corner_hz, fs=1 / step_s, output="sos")
    return np.array([np.interp(at_s, even_s, signal.sosfilt(sections, np.interp(even_s, time_s, row))) for row in rows])


def shift_deg(network, fault):
    """What turns the emfs so that the fault strikes at its angle, from the long-line equations."""
    (line,), c = network.lines, network.lines[0].sections[0].constants
    z, y = c.r1_ohm_per_km + 1j * c.x1_ohm_per_km, 1e-6j * c.b1_us_per_km
    surge, injected, admittance = np.sqrt(z / y), 0, 0
    for source, km in zip(network.sources, (fault.distance_km, line.length_km - fault.distance_km), strict=True):
        own = source.r1_ohm + 1j * source.x1_ohm
        divider = 1 + own * 2j * np.pi * network.frequency_hz * 1e-6 * network.bus(source.bus).capacitance_uf
        cosh, sinh = np.cosh(np.sqrt(z * y) * km), np.sinh(np.sqrt(z * y) * km)
        series = surge * sinh + own / divider * cosh
        injected += source.emf_kv * np.exp(1j * np.radians(source.emf_deg)) / divider / series
        admittance += (cosh + own / divider * sinh / surge) / series
    phases = np.exp(-2j * np.pi / 3 * np.array(fault.stages[0].phases))
    across = injected / admittance * (phases[0] - phases[1] if len(phases) == 2 else phases[0])
    return fault.inception_deg - 90 - np.degrees(np.angle(across))


def differences(simulation, time_s, rows):
    """For each three-phase set, the RMS difference after inception over the set's RMS value."""
    shares = []
    for recording, own in zip(simulation.recordings, (rows[:6], rows[6:]), strict=True):
        at_s, ours = samples(recording, simulation.fault)
        ours, theirs = ours[:, at_s > 0], recorded(time_s, own, at_s[at_s > 0], 0.3 / recording.time_s[1])
        shares += [np.linalg.norm((ours - theirs)[k : k + 3]) / np.linalg.norm(theirs[k : k + 3]) for k in (0, 3)]
    return np.array(shares)
