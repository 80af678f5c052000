from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

from faultloc.pipeline.grid.constants import LIGHT_KM_PER_S, sequence_values
from faultloc.pipeline.grid.geometry import geometry_per_km, laplace_per_km
from faultloc.records.constants import Conductor, Geometry

TWIN = Geometry(
    tuple(Conductor(x, height, 30.0, 0.06, bundle=2, spacing_m=0.45) for x, height in ((-11, 20), (0, 22), (11, 20))),
    tuple(Conductor(x, 31.0, 12.0, 0.8) for x in (-7, 7)),
    transposed=False,
)
AA_BB_AB_AC = [0, 1, 0, 0], [0, 1, 1, 2]


def single(**conductor):
    return Geometry(tuple(Conductor(x, 15.0, **conductor) for x in (-6.0, 0.0, 6.0)), transposed=False)


# From OpenDSS (DSS-Python 0.15.7), given all eight wires one by one. At 50 Hz it used Carson's series and no skin
# effect; above, Deri's complex depth, which overstates the earth's resistance by a few percent.
@pytest.mark.parametrize(
    ("frequency_hz", "ohm_per_km", "r_tolerance", "x_tolerance"),
    [
        (50, [0.113061 + 0.501136j, 0.120626 + 0.487874j, 0.086327 + 0.178401j, 0.081793 + 0.14286j], 0.007, 2e-4),
        (5e3, [1.8979 + 41.7072j, 1.6230 + 40.4280j, 1.5726 + 10.1785j, 1.6571 + 6.7423j], 0.035, 0.011),
        (1e5, [22.312 + 773.752j, 17.866 + 759.286j, 18.319 + 152.878j, 17.629 + 83.087j], 0.02, 5e-4),
    ],
)
def test_agrees_with_opendss(frequency_hz, ohm_per_km, r_tolerance, x_tolerance):
    z, y = geometry_per_km(TWIN, frequency_hz)
    assert z[AA_BB_AB_AC].real == pytest.approx(np.real(ohm_per_km), rel=r_tolerance)
    assert z[AA_BB_AB_AC].imag == pytest.approx(np.imag(ohm_per_km), rel=x_tolerance)
    nanofarads = 1e9 * y[AA_BB_AB_AC].imag / (2 * np.pi * frequency_hz)
    assert nanofarads == pytest.approx([9.747339, 10.079776, -1.596778, -0.515358], rel=1e-3)


def test_low_frequency_earth_return_is_a_wire_at_the_equivalent_depth():
    z, _ = geometry_per_km(single(diameter_mm=20.0, r_dc_ohm_per_km=0.1), 0.1)
    depth_m = 658.87 * np.sqrt(100 / 0.1)
    assert z[0, 1] == pytest.approx(np.pi**2 * 1e-5 + 4e-5j * np.pi * np.log(depth_m / 6), rel=1e-3)


@pytest.mark.parametrize("core_mm", [0.0, 10.0])
def test_skin_effect_runs_from_direct_current_to_a_thin_shell(core_mm):
    geometry = replace(single(diameter_mm=30.0, r_dc_ohm_per_km=0.05, core_diameter_mm=core_mm), earth_ohm_m=1e-9)
    own = [(z[0, 0] - z[0, 1]).real for z, _ in (geometry_per_km(geometry, hz) for hz in (0.01, 1e7))]
    resistivity = 0.05e-3 * np.pi * (0.015**2 - (core_mm / 2e3) ** 2)
    skin_depth_m = np.sqrt(resistivity / (np.pi * 1e7 * 4e-7 * np.pi))
    assert own == pytest.approx([0.05, 1e3 * resistivity / (2 * np.pi * 0.015 * skin_depth_m)], rel=2e-3)


def test_complex_frequency_matches_adaptive_quadrature():
    s, mu = 300 + 5000j, 4e-7 * np.pi
    z, _ = laplace_per_km(single(diameter_mm=20.0, r_dc_ohm_per_km=0.1), np.array([s]))

    def integrand(k):
        return np.exp(-30 * k) * np.cos(12 * k) / (k + np.sqrt(k * k + s * mu / 100))

    earth = integrate.quad(integrand, 0, 2, complex_func=True, points=[0.01, 0.1])[0]
    assert z[0, 0, 2] == pytest.approx(1e3 * s * mu / np.pi * (np.log(np.hypot(30, 12) / 12) / 2 + earth), rel=1e-6)


def test_transposing_keeps_the_sequence_values():
    z, y = geometry_per_km(replace(TWIN, transposed=True), 50)
    assert z[0, 1] == pytest.approx(z[0, 2]) and y[0, 0] == pytest.approx(y[1, 1])
    assert sequence_values(z) == pytest.approx(sequence_values(geometry_per_km(TWIN, 50)[0]))


@pytest.mark.parametrize("seed", range(10))
def test_any_tower_is_passive_and_slower_than_light(seed):
    random = np.random.default_rng(seed)
    wires = [Conductor(x + random.uniform(0, 3), random.uniform(8, 40), 25.0, 0.1, 8.0) for x in range(0, 20, 5)]
    geometry = Geometry(tuple(wires[:3]), tuple(wires[3:]), 10 ** random.uniform(0, 4), transposed=False)
    for frequency_hz in (16.7, 1e3, 1e7):
        z, y = geometry_per_km(geometry, frequency_hz)
        assert np.linalg.eigvalsh(z.real).min() > 0
        assert (2 * np.pi * frequency_hz / np.sqrt(-np.linalg.eigvals(z @ y)).real).max() < LIGHT_KM_PER_S
