"""Finds where a recorder stalled and repeated its last sample on every channel."""

from dataclasses import replace

import numpy as np

from ...records import Flag, Recording

LEAST_CHANNELS = 3
"""So many alternating channels never stand still together."""
LEAST_HELD = 3
"""Samples, and times the usual run of equal ones: some exports write each sample twice."""
MOVING = 0.02
"""Of a channel's range, over a few samples before and after."""
MOST_STALLS = 100


def without_held_samples(recording: Recording) -> Recording:
    """With those samples missing, and a flag."""
    channels, time_s = recording.analog, recording.time_s
    if len(channels) < LEAST_CHANNELS:
        return recording
    same = np.ones(len(time_s) - 1, bool)
    for channel in channels:
        same &= channel.values[1:] == channel.values[:-1]
        if np.count_nonzero(same) < LEAST_HELD:
            return recording
    moves = np.flatnonzero(np.r_[True, ~same, True])
    lengths = np.diff(moves)
    reach = LEAST_HELD * int(np.median(lengths))
    long = np.flatnonzero((lengths > reach) & (moves[:-1] >= reach) & (moves[1:] + reach <= len(time_s)))
    ranges = [np.fmax.reduce(channel.values) - np.fmin.reduce(channel.values) for channel in channels]

    def moving(first: int, stop: int) -> bool:
        swings = (np.ptp(channel.values[first:stop]) for channel in channels)
        return sum(swing > MOVING * whole for swing, whole in zip(swings, ranges, strict=True)) >= LEAST_CHANNELS

    def away_from_zero(row: int) -> bool:
        """A simulated line that is switched off and on again stands at zero in between."""
        pairs = [pair for pair in zip(channels, ranges, strict=True) if pair[0].quantity == "current" or not currents]
        return any(abs(channel.values[row]) > MOVING / 10 * whole for channel, whole in pairs)

    currents = any(channel.quantity == "current" for channel in channels)
    stalls = [
        (first + 1, stop)
        for first, stop in zip(moves[long][:MOST_STALLS], moves[long + 1], strict=False)
        if moving(first - reach, first + 1) and moving(stop - 1, stop + reach) and away_from_zero(first)
    ]
    if not stalls:
        return recording
    held = np.zeros(len(time_s), bool)
    for first, stop in stalls:
        held[first:stop] = True
    text = f"the recorder stalled at {time_s[stalls[0][0]]:.4g} s; {held.sum()} held samples are taken as missing"
    analog = tuple(replace(channel, values=np.where(held, np.nan, channel.values)) for channel in channels)
    return replace(recording, analog=analog, flags=(*recording.flags, Flag("held-samples", text)))
