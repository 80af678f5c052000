"""Which channels make up three-phase sets and residuals: proposed by their names, checked against their waveforms."""

import math
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import cached_property
from itertools import combinations

import numpy as np

from ..records import ChannelSet, Quantity, Recording, Triple
from .channel_names import Label, Triad, fold, is_residual, line_pair, lone_phase, named_triads

FEWEST_SAMPLES_PER_CYCLE = 3
"""Anything slower is a trend of magnitudes, not a waveform."""
_EXCERPT_SAMPLES = 20_000
_LIVE_SHARE = 0.01
"""Of the strongest set. An unwired input picks up less than this."""
_SURELY_LIVE_SHARE = 0.05
_NOISE_COUNTS = 16
"""Between those two shares, an input is unwired if it only wanders over so many of the converter's steps."""
_TELLING_SUM = 0.1
"""Of the phases' swing. A smaller sum of the phases is mostly their transformers' errors."""
_RIPPLE = 0.02
"""Of its largest value: how much a magnitude varies within a steady cycle."""
_SAME_SHAPE = 0.9
"""The correlation of two channels that measure the same thing."""


def find_sets(recording: Recording) -> tuple[ChannelSet, ...]:
    """Every set of a recording, best first: live before dead, measured before derived, and then in file order.

    Each set of currents comes with the voltages that are named most like it. Where there are no phase currents,
    each residual current stands in for a set.
    """
    survey = ChannelSurvey(recording)
    voltages = survey.triads("voltage")
    sets = []
    for currents in survey.triads("current"):
        alike = [triad for triad in voltages if triad.derived == currents.derived]
        partner = survey.nearest_voltages(currents.title, alike or voltages)
        sets.append((partner, currents.indices, survey.residual_of(currents)))
    if not sets:
        sets = [(next(iter(voltages), None), None, index) for index in survey.residuals("current")]
    sets += [(triad, None, None) for triad in voltages if all(triad is not paired for paired, _, _ in sets)]
    lone_residual = next(iter(survey.residuals("voltage")), None)
    return tuple(
        ChannelSet(triad and triad.indices, currents, residual, survey.residual_of(triad) if triad else lone_residual)
        for triad, currents, residual in sets
    )


class ChannelSurvey:
    """Answers questions on a recording's channels, and looks at the waveforms only when the names leave a choice."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.labels = tuple(Label(c.name, c.phase, c.circuit, c.quantity) for c in recording.analog)
        # A stride with no factor in common with the usual samples per cycle visits every point of the wave.
        self._stride = -(-len(recording.time_s) // _EXCERPT_SAMPLES)
        while math.gcd(self._stride, 30) > 1:
            self._stride += 1
        self._excerpts: dict[int, np.ndarray] = {}
        self._swings: dict[Triple, float] = {}
        self._triads: dict[Quantity, list[Triad]] = {}

    @cached_property
    def has_waveforms(self) -> bool:
        measured = [index for index, label in enumerate(self.labels) if label.quantity]
        return self._fast_enough and not self._holds_magnitudes(measured)

    def lack_of_waveforms(self) -> str | None:
        """What the record holds in place of some or all of them."""
        if not self.labels:
            return "the record has status channels only, and no waveforms"
        if not self._fast_enough:
            return "the record is sampled too slowly to hold waveforms"
        if not self.has_waveforms:
            return "the record holds RMS magnitudes, and no waveforms"
        lacking = (q for q in ("voltage", "current") if not self.triads(q) and named_triads(self.labels, q))
        magnitudes = (q for q in lacking if self._holds_magnitudes(named_triads(self.labels, q)[0].indices))
        return next((f"the record's {quantity}s are RMS magnitudes, and no waveforms" for quantity in magnitudes), None)

    @cached_property
    def _fast_enough(self) -> bool:
        time_s = self.recording.time_s[:_EXCERPT_SAMPLES]
        span = min(8, len(time_s) - 1)
        if span < 1:
            return False
        step_s = (time_s[span:] - time_s[:-span]).min() / span
        return bool(step_s * (self.recording.frequency_hz or 50) * FEWEST_SAMPLES_PER_CYCLE <= 1)

    def triads(self, quantity: Quantity) -> list[Triad]:
        """The three-phase sets of one quantity, best first."""
        if quantity not in self._triads:
            self._triads[quantity] = self._find(quantity) if self.has_waveforms else []
        return self._triads[quantity]

    def _find(self, quantity: Quantity) -> list[Triad]:
        found = [t for t in named_triads(self.labels, quantity) if not t.doubtful or self.is_balanced(t.indices)]
        nameless = [i for i in self._spare(quantity, found) if not self._has_role(self.labels[i])]
        while len(nameless) >= 3:
            three = nameless[0], nameless[1], nameless[2]
            balanced = three[2] - three[0] == 2 and self.is_balanced(three)
            found += [Triad(three, "", doubtful=True)] * balanced
            del nameless[: 3 if balanced else 1]
        found = [triad for triad in found if not self._holds_magnitudes(triad.indices)]
        if len(found) < 2:
            return found
        live = self.live(found)
        return sorted(found, key=lambda t: (t not in live, t.derived, t.doubtful, min(t.indices)))

    @staticmethod
    def _has_role(label: Label) -> bool:
        return bool(is_residual(label) or line_pair(label) or lone_phase(label))

    def _spare(self, quantity: Quantity, triads: list[Triad]) -> list[int]:
        used = {index for triad in triads for index in triad.indices}
        return [i for i, label in enumerate(self.labels) if label.quantity == quantity and i not in used]

    def spare(self, quantity: Quantity) -> list[int]:
        """The channels of a quantity that are in no set."""
        return self._spare(quantity, self.triads(quantity)) if self.has_waveforms else []

    def residuals(self, quantity: Quantity) -> list[int]:
        named = [i for i, label in enumerate(self.labels) if label.quantity == quantity and is_residual(label)]
        return named and sorted(set(named) & set(self.spare(quantity)))

    def residual_of(self, triad: Triad) -> int | None:
        """The residual channel that has the shape of the set's sum or, if the sum is too small to tell, follows it."""
        quantity = self.labels[triad.indices[0]].quantity or "current"
        last = max(triad.indices)
        candidates = sorted(self.residuals(quantity), key=lambda index: abs(index - last - 0.1))
        if not candidates or self.sum_is_telling(triad.indices):
            return next((index for index in candidates if self.sum_ratio(triad.indices, index)), None)
        between = self.labels[min(last, candidates[0]) + 1 : max(last, candidates[0])]
        follows = candidates[0] > last and all(label.quantity != quantity for label in between)
        only = len(self.triads(quantity)) == len(candidates) == 1
        # An unwired input would pass for proof that nothing flows to earth.
        return candidates[0] if (follows or only) and not self._is_noise(candidates[0]) else None

    def nearest_voltages(self, title: str, voltages: list[Triad]) -> Triad | None:
        """The live set whose name is most like `title`."""
        if len(voltages) < 2:
            return next(iter(voltages), None)
        return max(self.live(voltages), key=lambda triad: SequenceMatcher(None, title, triad.title).ratio())

    def title(self, index: int) -> str:
        return fold(f"{self.labels[index].name} {self.labels[index].circuit}")

    def excerpt(self, index: int) -> np.ndarray:
        """A few thousand samples from all over a channel, as nearly primary as the file allows, gaps being zero."""
        if index not in self._excerpts:
            channel = self.recording.analog[index]
            values = channel.values[:: self._stride].astype(float) * (channel.to_primary or channel.unit_scale or 1.0)
            values[np.isnan(values) | self._slow] = 0.0
            self._excerpts[index] = values
        return self._excerpts[index]

    @cached_property
    def _slow(self) -> np.ndarray:
        """Where the recorder has dropped to a slower rate, at which it may write magnitudes."""
        time_s = self.recording.time_s[:: self._stride]
        steps = np.diff(time_s, prepend=2 * time_s[0] - time_s[1]) if len(time_s) > 1 else np.ones(1)
        return steps > 3 * np.quantile(steps, 0.1) if steps.max() > 3 * steps.min() else np.zeros(len(steps), bool)

    def swing(self, three: Triple) -> float:
        """Half the peak-to-peak value: of the middle phase for voltages, and of the largest for currents."""
        if three not in self._swings:
            swings = sorted(float(wave.max() - wave.min()) / 2 for wave in map(self.excerpt, three))
            self._swings[three] = swings[1] if self.labels[three[0]].quantity == "voltage" else swings[2]
        return self._swings[three]

    def live(self, triads: list[Triad]) -> list[Triad]:
        if len(triads) < 2:
            return triads
        swings = [self.swing(triad.indices) for triad in triads]
        live = [t for t, swing in zip(triads, swings, strict=True) if not self._is_unwired(t, swing, max(swings))]
        if self.labels[triads[0].indices[0]].quantity == "voltage" and len(live) > 1:
            # Spare voltage inputs often carry single phases, for checking synchronism.
            return [triad for triad in live if self.is_balanced(triad.indices)] or live
        return live

    def _is_unwired(self, triad: Triad, swing: float, strongest: float) -> bool:
        if swing >= _SURELY_LIVE_SHARE * strongest:
            return False
        return swing < _LIVE_SHARE * strongest or all(map(self._is_noise, triad.indices))

    def is_unwired_beside(self, three: Triple, index: int) -> bool:
        """Whether a set shows next to nothing of what another channel of its kind does."""
        return bool(self.swing(three) < _SURELY_LIVE_SHARE * np.ptp(self.excerpt(index)) / 2)

    def _is_noise(self, index: int) -> bool:
        return len(np.unique(self.excerpt(index))) <= _NOISE_COUNTS

    def is_balanced(self, three: Triple) -> bool:
        """Whether the waves are alike and about 120 degrees apart, at the start or over the whole record."""
        waves = np.array([self.excerpt(index) for index in three])
        for part in (waves[:, : waves.shape[1] // 8], waves):
            if part.shape[1] < 8:
                continue
            products = np.cov(part)
            sizes = np.sqrt(products.diagonal())
            if sizes.min() > sizes.max() / 2:
                cosines = [products[a, b] / sizes[a] / sizes[b] for a, b in combinations(range(3), 2)]
                if max(cosines) < -0.25 and min(cosines) > -0.75:
                    return True
        return False

    def _holds_magnitudes(self, indices: Sequence[int]) -> bool:
        """Whether channels are never negative and hardly alternate. An input with a large offset still does."""
        time_s, hz = self.recording.time_s[:: self._stride], self.recording.frequency_hz or 50
        if time_s[-1] * hz < 3 or any(self.recording.analog[index].values[:64].min() < 0 for index in indices):
            return False
        waves = [wave for index in indices if (wave := self.excerpt(index)).any()]
        cycle = np.minimum(time_s * hz, int(time_s[-1] * hz) - 1).astype(int)
        counts = np.maximum(np.bincount(cycle), 1)

        if not waves or min(wave.min() for wave in waves) < 0:
            return False
        ripples, moves = [], []
        for wave in (wave / wave.max() for wave in waves):
            means = np.bincount(cycle, wave) / counts
            ripples.append(np.sqrt(np.bincount(cycle, (wave - means[cycle]) ** 2) / counts).max())
            moves.append(np.ptp(means))
        # A fault's offset moves a wave's mean by at most its peak, which is 1.4 times its ripple.
        return 0 < max(ripples) <= max(_RIPPLE, 0.6 * max(moves))

    def _sum(self, three: Triple) -> np.ndarray:
        return np.sum([self.excerpt(index) for index in three], axis=0)

    def sum_is_telling(self, three: Triple) -> bool:
        return bool(np.ptp(self._sum(three)) / 2 > _TELLING_SUM * self.swing(three))

    def sum_ratio(self, three: Triple, index: int) -> float | None:
        """The sum of the phases over a residual channel, or None if the two are not the same shape."""
        total, residual = self._sum(three), self.excerpt(index)
        # Judged where the sum is large, as a short fault is a small part of a long record.
        large = np.abs(total - total.mean()) >= np.ptp(total) / 10
        total, residual = (total - total.mean())[large], (residual - residual.mean())[large]
        product = float(total @ residual)
        alike = product**2 > _SAME_SHAPE**2 * (total @ total) * (residual @ residual)
        return product / float(residual @ residual) if alike else None

    def is_sum(self, whole: Triad, *parts: Triad) -> bool:
        """Whether one set repeats another, or is the sum of two, as a line's current is of its two breakers'."""
        error = size = 0.0
        for phase, index in enumerate(whole.indices):
            error += np.var(self.excerpt(index) - sum(self.excerpt(part.indices[phase]) for part in parts))
            size += np.var(self.excerpt(index))
        return bool(error <= 0.03**2 * size)
