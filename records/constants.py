"""The ways to give a line's constants. `pipeline.grid.constants` turns each into phase matrices."""

from dataclasses import dataclass

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class SequenceConstants:
    """A transposed line. A susceptance of None is unknown."""

    r1_ohm_per_km: float
    x1_ohm_per_km: float
    r0_ohm_per_km: float
    x0_ohm_per_km: float
    b1_us_per_km: float | None = None
    b0_us_per_km: float | None = None


@dataclass(frozen=True)
class MatrixConstants:
    """An untransposed line, as 3x3 matrices in phase order."""

    r_ohm_per_km: Matrix
    x_ohm_per_km: Matrix
    b_us_per_km: Matrix | None = None


@dataclass(frozen=True)
class Conductor:
    """A phase bundle or an earth wire: its place on the tower, and one of its subconductors."""

    x_m: float
    height_m: float
    """Mean height above the ground, sag allowed for."""
    diameter_mm: float
    r_dc_ohm_per_km: float
    core_diameter_mm: float = 0.0
    """Of a steel core, which carries next to no current."""
    bundle: int = 1
    spacing_m: float = 0.0


@dataclass(frozen=True)
class Geometry:
    """An overhead line as its tower and conductors."""

    phases: tuple[Conductor, Conductor, Conductor]
    earth_wires: tuple[Conductor, ...] = ()
    earth_ohm_m: float = 100.0
    transposed: bool = True


Constants = SequenceConstants | MatrixConstants | Geometry
