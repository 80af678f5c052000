"""Which channels of a record measure each bay: those the network file names, and the rest found from the record."""

from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import combinations
from typing import TypeVar

from ...ingest.channel_names import Triad, fold, line_pair, lone_phase, words
from ...ingest.channels import ChannelSurvey
from ...records import Bay, ChannelRef, ChannelSet, Code, Flag, Network, Quantity, Recorder, Triple
from .recorders import plain

T = TypeVar("T")
Mix = tuple[tuple[int, float], ...]
"""A waveform as a weighted sum of channels, which is nearly always one channel once."""

_RESIDUAL_WEIGHTS = (1.0, -1.0, 3.0, -3.0)
"""A residual channel holds three times the zero sequence or once, and is wired either way round."""
_PEAK_PER_KV = 816.5
_MOST_RIVALS = 6


@dataclass(frozen=True)
class Wiring:
    """The waveforms of one bay. Each is three mixes or one, or none where the record lacks it."""

    voltages: tuple[Mix, ...] = ()
    currents: tuple[Mix, ...] = ()
    residual_current: tuple[Mix, ...] = ()
    residual_voltage: tuple[Mix, ...] = ()
    line_voltage: tuple[Mix, ...] = ()
    line_voltage_phases: str | None = None
    three_wire: bool = False
    breaker_currents: tuple[tuple[Mix, ...], ...] = ()
    other_currents: tuple[tuple[Mix, ...], ...] = ()


@dataclass
class Wirer:
    """Wires the bays of one record, and gathers what was doubtful in `flags`."""

    survey: ChannelSurvey
    flags: list[str] = field(default_factory=list)

    def alone(self, found: ChannelSet) -> Wiring:
        """With no network to go by."""
        residual = self._residual(found.currents, found.residual_current)
        currents = _direct(found.currents) or self._from_two_currents(residual, isolated=False, taken=set())
        return self._with_voltages(found.voltages, currents, residual)

    def bus(self, kvs: list[float]) -> Wiring:
        return self._with_voltages(self._voltages("the bus", kvs, "", self.survey.triads("voltage")), (), ())

    def bays(self, recorder: Recorder, network: Network) -> list[Wiring]:
        """One for each of the recorder's bays."""
        named = [
            [self._named(bay, refs, "current") for refs in (sum(bay.current_sets, ()), _one(bay.residual_current))]
            for bay in recorder.bays
        ]
        taken = {index for currents, residual in named for index in (*currents, *residual)}
        lines = _Lines(recorder, network)
        wirings = []
        for bay, (three, residual_at) in zip(recorder.bays, named, strict=True):
            triad, *rivals = (not bay.currents and self._currents(bay, residual_at, taken, lines)) or [None]
            parts = [_direct(three[k : k + 3]) for k in range(0, len(three), 3)]
            currents = _direct(triad.indices) if triad else tuple(sum(mixes, ()) for mixes in zip(*parts, strict=True))
            sets = {"other_currents": tuple(_direct(rival.indices) for rival in rivals if rival)}
            sets["breaker_currents"] = tuple(parts) if len(parts) > 1 else ()
            residual = _direct(residual_at)
            if bay.residual_current is None and (currents or not bay.currents) and len(parts) < 2:
                residual = self._found_residual(bay, _triple(triad.indices if triad else three), taken, lines)
            if not currents and not bay.currents and len(recorder.bays) == 1:
                currents = self._from_two_currents(residual, network.bus(recorder.bus).earthing == "isolated", taken)
            taken |= {index for mix in (*currents, *residual) for index, _ in mix}
            if bay.voltages:
                voltages = _triple(self._named(bay, bay.voltages, "voltage"))
                wirings.append(replace(self._with_voltages(voltages, currents, residual, search=False), **sets))
                continue
            triads = self.survey.triads("voltage")
            own = lines.naming(bay, triads) or [triad for triad in triads if not lines.named_in(triad.title)]
            title = next((self.survey.title(index) for mix in currents for index, _ in mix if len(own) > 1), "")
            voltages = self._voltages(f'line "{bay.line}"', network.line(bay.line).kvs, title, own)
            wirings.append(replace(self._with_voltages(voltages, currents, residual), **sets))
        return wirings

    def _named(self, bay: Bay, refs: tuple[ChannelRef, ...] | None, quantity: Quantity) -> tuple[int, ...]:
        """Empty, with a flag, unless every channel is there."""
        found = [self._index(ref, quantity) for ref in refs or ()]
        if problems := [problem for problem in found if isinstance(problem, str)]:
            self._flag("channels-not-found", f'line "{bay.line}": {problems[0]}; correct the bay in the network file')
            return ()
        return tuple(index for index in found if isinstance(index, int))

    def _index(self, ref: ChannelRef, quantity: Quantity) -> int | str:
        """The channel's index, or what is wrong."""
        labels = self.survey.labels
        matches = [ref - 1] * (1 <= ref <= len(labels)) if isinstance(ref, int) else []
        for spelling in () if isinstance(ref, int) else (str.strip, plain, fold):
            matches = matches or [i for i, label in enumerate(labels) if spelling(label.name) == spelling(str(ref))]
        if not matches and isinstance(ref, int):
            return f"the record has no channel {ref}, only {len(labels)}"
        if not matches:
            names = {plain(label.name): label.name for label in labels}
            near = get_close_matches(plain(str(ref)), names, 1, 0)
            return f'the record has no channel "{ref}"' + "".join(f' (the nearest is "{names[n]}")' for n in near)
        fitting = [index for index in matches if labels[index].quantity in (quantity, None)]
        if not fitting:
            return f'channel "{labels[matches[0]].name}" is a {labels[matches[0]].quantity}, not a {quantity}'
        if len(fitting) > 1:
            return f'the channels {", ".join(str(index + 1) for index in fitting)} are all "{ref}": give numbers'
        return fitting[0]

    def _currents(self, bay: Bay, residual_at: tuple[int, ...], taken: set[int], lines: "_Lines") -> list[Triad]:
        """The likeliest set, and then its rivals."""
        survey = self.survey
        free = [triad for triad in survey.triads("current") if taken.isdisjoint(triad.indices)]
        own = lines.naming(bay, free)
        nameless = [triad for triad in free if not lines.named_in(triad.title)]
        if bay.residual_current is not None and not own:
            # The phases are the bay's only if its residual is theirs.
            alone = len(lines.recorder.bays) == 1 == len(nameless)
            own = [t for t in nameless if (survey.residual_of(t),) == residual_at or alone and self._quiet(t)]
        elif not own and nameless:
            rivals = [other for other in lines.recorder.bays if _is_open(other) and not lines.naming(other, free)]
            if len(rivals) > 1:
                text = f'line "{bay.line}": nothing tells which currents are its own; name them in its bay'
                self._flag("channels-ambiguous", text)
                return []
            own = nameless
        return self._choose(own, f'line "{bay.line}"', "currents")

    def _quiet(self, triad: Triad) -> bool:
        return not self.survey.sum_is_telling(triad.indices)

    def _voltages(self, owner: str, kvs: list[float], title: str, sets: list[Triad]) -> Triple | None:
        if len(sets) > 1:
            peaks = [kv * _PEAK_PER_KV for kv in kvs]
            sets = [t for t in sets if any(0.7 < self.survey.swing(t.indices) / peak < 2 for peak in peaks)] or sets
            measured = [triad for triad in sets if not triad.derived] or sets
            nearest = self.survey.nearest_voltages(title, measured)
            sets = sorted(measured, key=lambda triad: triad is not nearest)
        return next((triad.indices for triad in self._choose(sets, owner, "voltages")), None)

    def _choose(self, sets: list[Triad], owner: str, key: str) -> list[Triad]:
        """The first live, measured set, or one that is the sum of two; then its rivals, with a flag."""
        survey = self.survey
        live = survey.live([triad for triad in sets if not triad.derived] or sets)
        if not live:
            return []
        trios = combinations(live, 3) if len(live) <= _MOST_RIVALS and key == "currents" else ()
        sums = (t[k] for t in trios for k in range(3) if survey.is_sum(t[k], *t[:k], *t[k + 1 :]))
        best = next(sums, live[0])
        names = ", ".join(survey.labels[index].name for index in best.indices)
        if rivals := [triad for triad in live if triad is not best and not survey.is_sum(best, triad)]:
            self._flag(
                "channels-ambiguous",
                f"{owner}: the {key} {names} are a guess among {len(rivals) + 1} live sets; name them in a bay",
            )
        elif best.doubtful:
            self._flag("channels-ambiguous", f"{owner}: {names} name no phases, and are taken as A, B and C")
        return [best, *rivals[:_MOST_RIVALS]]

    def _flag(self, code: Code, text: str) -> None:
        self.flags.append(Flag(code, text))

    def _found_residual(self, bay: Bay, three: Triple | None, taken: set[int], lines: "_Lines") -> tuple[Mix, ...]:
        free = [index for index in self.survey.residuals("current") if index not in taken]
        if three and free:
            index = self.survey.residual_of(Triad(three, ""))
            return self._residual(three, index if index in free else None)
        own = [index for index in free if bay.line in lines.named_in(self.survey.title(index))]
        if not own and len(lines.recorder.bays) == 1:
            own = [index for index in free if not lines.named_in(self.survey.title(index))]
        if len(own) > 1:
            text = f'line "{bay.line}": the record has {len(own)} residual currents; name one in its bay'
            self._flag("channels-ambiguous", text)
        return _direct(own) if len(own) == 1 else ()

    def _residual(self, three: Triple | None, index: int | None) -> tuple[Mix, ...]:
        """A residual that was found, as 3X0. Left out if its size does not square with the sum of its phases."""
        if index is None or three is None or not self.survey.sum_is_telling(three):
            return _direct(_one(index))
        ratio = self.survey.sum_ratio(three, index) or 0.0
        return tuple(((index, weight),) for weight in _RESIDUAL_WEIGHTS if abs(ratio / weight - 1) < 0.15)

    def _from_two_currents(self, residual: tuple[Mix, ...], isolated: bool, taken: set[int]) -> tuple[Mix, ...]:
        """The third is 3I0 less the two. Without a residual, that needs a network where earth faults carry little."""
        phases = [(lone_phase(self.survey.labels[i]), i) for i in self.survey.spare("current") if i not in taken]
        found = {letter: [index for phase, index in phases if phase == letter] for letter in "ABC"}
        if sorted(map(len, found.values())) != [0, 1, 1] or self.survey.triads("current"):
            return ()
        (absent,), two = (p for p in found if not found[p]), " and ".join(p for p in found if found[p])
        if not residual and not isolated:
            self._flag("phase-missing", f"only the currents of {two} are recorded, which leaves {absent}'s unknown")
            return ()
        self._flag("phase-computed", f"the current of phase {absent} is not recorded, and is computed from the others")
        computed = (*((own[0], -1.0) for own in found.values() if own), *(residual[0] if residual else ()))
        return tuple(((own[0], 1.0),) if own else computed for own in found.values())

    def _with_voltages(
        self, three: Triple | None, currents: tuple[Mix, ...], residual: tuple[Mix, ...], search: bool = True
    ) -> Wiring:
        survey = self.survey
        to_earth = three is not None and not all(line_pair(survey.labels[index]) for index in three)
        candidates = reversed(three if three and not to_earth else survey.spare("voltage") if search else ())
        pairs = {pair: index for index in candidates if (pair := line_pair(survey.labels[index]))}
        if three and to_earth and not (len(pairs) > 1 and survey.is_unwired_beside(three, min(pairs.values()))):
            found = survey.residual_of(Triad(three, "")) if survey.residuals("voltage") else None
            return Wiring(_direct(three), currents, residual, self._residual(three, found))
        if not three and (not search or survey.triads("voltage")):
            return Wiring((), currents, residual)
        neutral = survey.residuals("voltage")[:1]
        if len(pairs) > 1 and neutral:
            text = "the voltages to earth are computed from the line-to-line and residual voltages"
            self._flag("phase-computed", text)
            return Wiring(_star_voltages(pairs, neutral), currents, residual, _direct(neutral))
        pair = min(pairs, default=None)
        one = Wiring((), currents, residual, _direct(neutral), _direct([pairs[pair]] if pair else ()), pair)
        if len(pairs) < 2:
            return one
        self._flag("phase-missing", "only line voltages are recorded, which leaves those to earth unknown")
        return replace(one, voltages=_star_voltages(pairs, neutral), three_wire=True)


class _Lines:
    """Tells which of the lines at a recorder's bus a channel is named after."""

    def __init__(self, recorder: Recorder, network: Network) -> None:
        self.recorder = recorder
        self._lines = network.lines_at(recorder.bus)

    def named_in(self, title: str) -> list[str]:
        """The lines with the longest id that `title` holds or, failing any, those whose remote bus it holds."""
        if not title:
            return []
        text = _spaced(title)
        for names in ([line.id for line in self._lines], [line.far_bus(self.recorder.bus) for line in self._lines]):
            # A single letter or digit turns up in any name.
            sizes = [len(_spaced(name)) if len(name) > 1 and _spaced(name) in text else 0 for name in names]
            if any(sizes):
                return [line.id for line, size in zip(self._lines, sizes, strict=True) if size == max(sizes)]
        return []

    def naming(self, bay: Bay, sets: list[Triad]) -> list[Triad]:
        return [triad for triad in sets if bay.line in self.named_in(triad.title)]


def _spaced(text: str) -> str:
    return f" {' '.join(words(text))} "


def _star_voltages(pairs: dict[str, int], neutral: list[int]) -> tuple[Mix, ...]:
    """Va = (Vab - Vca + 3V0) / 3, and so on round. A missing line voltage is minus the sum of the other two."""

    def third(pair: str, sign: float) -> Mix:
        return ((pairs[pair], sign / 3),) if pair in pairs else tuple((i, -sign / 3) for i in pairs.values())

    rounds, zero = (("AB", "CA"), ("BC", "AB"), ("CA", "BC")), [(index, 1 / 3) for index in neutral]
    return tuple((*third(leaving, 1), *third(arriving, -1), *zero) for leaving, arriving in rounds)


def _is_open(bay: Bay) -> bool:
    return not bay.currents and bay.residual_current is None


def _direct(indices: tuple[int, ...] | list[int] | None) -> tuple[Mix, ...]:
    return tuple(((index, 1.0),) for index in indices or ())


def _one(item: T | None) -> tuple[T, ...]:
    return () if item is None else (item,)


def _triple(indices: tuple[int, ...]) -> Triple | None:
    return (indices[0], indices[1], indices[2]) if len(indices) == 3 else None
