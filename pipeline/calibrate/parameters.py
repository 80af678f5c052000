"""Which lines are calibrated together, and from which constants."""

from dataclasses import replace
from functools import lru_cache

from ...records import Line, Network, Section, SequenceConstants
from ...records.graphs import reached
from ..estimation.lasting import circuits
from ..grid.constants import per_km, sequence_values
from ..grid.zones import Zone, zone_of

TYPICAL = SequenceConstants(0.06, 0.4, 0.25, 1.2)
"""An overhead line's, as a start where the file gives none."""
TYPICAL_SIGMA = 0.5


def with_typical_constants(network: Network) -> Network:
    def filled(line: Line) -> Line:
        return line if line.sections else replace(line, sections=(Section(line.length_km, TYPICAL),))

    return replace(network, lines=tuple(map(filled, network.lines)))


@lru_cache(maxsize=4096)
def zones_with(network: Network, line_id: str) -> tuple[Zone, ...]:
    """The zones that are fitted together with this line's: a line, a tee, or both circuits of a pair."""
    zones = reached(
        zone_of(network, line_id),
        lambda zone: (zone_of(network, other) for own in zone.line_ids for other in circuits(network, own)),
    )
    return tuple(sorted(zones, key=lambda zone: zone.line_ids))


def lines_of(zones: tuple[Zone, ...]) -> tuple[str, ...]:
    return tuple(sorted(line_id for zone in zones for line_id in zone.line_ids))


def line_values(section: Section, nominal_hz: float) -> dict[str, float]:
    """Its sequence constants, in the network file's units."""
    z, y = per_km(section, nominal_hz)
    (z1, z0), (y1, y0) = sequence_values(z), sequence_values(1e6 * y)
    return {"r1": z1.real, "x1": z1.imag, "b1": y1.imag, "r0": z0.real, "x0": z0.imag, "b0": y0.imag}
