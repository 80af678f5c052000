"""Which channels make up three-phase sets."""

import re

from ..records.recording import ChannelSet, Recording


def find_sets(recording: Recording) -> tuple[ChannelSet, ...]:
    """The sets of a recording, best first."""
    found = {"voltage": [], "current": []}
    analog, i = recording.analog, 0
    while i + 2 < len(analog):
        three = analog[i : i + 3]
        names = [c.name.upper() for c in three]
        common = [set(name) for name in names]
        phased = any(all(p in s for p, s in zip(abc, common, strict=True)) for abc in ("ABC", "123", "RYB", "RST"))
        if three[0].quantity and len({c.quantity for c in three}) == 1 and phased and not re.search("3I0", names[0]):
            found[three[0].quantity].append((i, i + 1, i + 2))
            i += 2
        i += 1
    voltages = next(iter(found["voltage"]), None)
    return tuple(ChannelSet(voltages, c) for c in found["current"] or ([None] if voltages else []))
