"""Where the disturbances of a record begin. Positions are sample numbers."""

import math

import numpy as np

from ...records import Trace
from ..dsp.inception import cycle_change, length, rises, superimposed_size
from ..dsp.missing import peak
from .traces import channel_sets

LEAST_CHANGE = 0.008
"""Of a set's peak. Smaller changes are the network's ordinary life."""
MAIN_CHANGE = 0.05
"""Of the largest change in the currents. Other recorders will have missed a smaller one."""
FORERUNNER = 0.2
"""Of the change that follows. A smaller one that has died down by then is a ripple or noise, and no inception."""
NEAR_CYCLES = 3
"""The pre-fault window's length."""
MOST_ONSETS = 12


class Onsets:
    """`starts` holds the start of each disturbance, by whichever set shows it first."""

    def __init__(self, trace: Trace, period: float) -> None:
        sets, self._period = channel_sets(trace), period
        self._changes = {id(rows): length(cycle_change(np.atleast_2d(rows), period)) for rows in sets}
        currents = [bay.currents for bay in trace.bays if bay.currents is not None]
        self._main = max(currents or sets, key=self.change)
        found, least_a = [], MAIN_CHANGE * self.change(self._main)
        for rows in sets:
            least = least_a if any(rows is one for one in currents) else 0.0
            found += [(k, rows) for k in rises(self._changes[id(rows)], period, max(LEAST_CHANGE * peak(rows), least))]
        found = sorted(found, key=lambda candidate: candidate[0])[: 20 * MOST_ONSETS]
        self._candidates = sorted({k for k, _ in found})
        kept = [k for k, rows in found if not any(self._is_forerunner(k, rows, later) for later in self.near(k))]
        apart = (k for k, last in zip(kept, [-np.inf, *kept], strict=False) if k - last > period / 2)
        self.starts = list(apart)[:MOST_ONSETS]

    def change(self, rows: np.ndarray | None, span: slice = slice(None)) -> float:
        """A set's largest change from one cycle to the next. Negative for a set that is absent."""
        return -1.0 if rows is None else peak(self._changes[id(rows)][span])

    def near(self, onset: int) -> list[int]:
        """The other places around an onset where some set stops repeating itself."""
        return [k for k in self._candidates if self._period / 8 < abs(k - onset) < NEAR_CYCLES * self._period]

    def _is_forerunner(self, onset: int, rows: np.ndarray, later: int) -> bool:
        period, span = self._period, later - onset
        if span < 0:
            return False
        own = superimposed_size(np.atleast_2d(rows), period, onset, span)
        if not peak(own[span - math.ceil(min(period / 4, span / 2)) :]) < peak(own) / 3:
            return False
        main = superimposed_size(np.atleast_2d(self._main), period, onset, span + round(period))
        return peak(main[:span]) < FORERUNNER * peak(main[span:])
