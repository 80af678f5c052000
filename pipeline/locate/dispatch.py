"""Measures an event, tries every locator on it, and draws one verdict from their answers."""

from collections.abc import Callable
from dataclasses import replace

from ...records import Estimate, Event, Flag, Network, Refusal, Verdict, has_code
from ..analysis.recorders import on_network
from ..measure.fault_data import FaultData
from ..measure.open_phase import as_if_faulted
from ..protection.operations import with_operations
from . import feeder
from .alternatives import with_other_inceptions, without_damaged_records
from .bus_voltages import locator as bus_voltages
from .impedance import broken_conductor, double_circuit, one_end, reclosure, tap, tee, time_domain, two_end
from .line_currents import with_line_currents
from .verdict import decide, without_fault
from .waves import natural_frequency
from .waves import one_end as wave_one_end
from .waves import two_end as wave_two_end

LOCATORS = (
    broken_conductor.LOCATOR,
    tap.LOCATOR,
    two_end.LOCATOR,
    time_domain.LOCATOR,
    tee.LOCATOR,
    double_circuit.LOCATOR,
    one_end.LOCATOR,
    reclosure.LOCATOR,
    bus_voltages.LOCATOR,
    feeder.LOCATOR,
    wave_two_end.LOCATOR,
    natural_frequency.LOCATOR,
    wave_one_end.LOCATOR,
)
"""The hardest to mislead first. They run in this order, and each is given the estimates of those before it."""


def locate(event: Event, network: Network, on_error: Callable[[Exception], object] | None = None) -> Verdict:
    """A locator that raises an exception is counted as refusing, and `on_error` is told."""
    if network.periods:
        network = network.at(event.time_ns)
        event = replace(event, observations=tuple(on_network(one, network) for one in event.observations))
    standing = {line.id for line in network.lines} if event.tripped_lines else ()
    event = replace(event, tripped_lines=tuple(line_id for line_id in event.tripped_lines if line_id in standing))
    verdict = _verdict(event, network, on_error)
    try:
        return with_operations(verdict, event, network)
    except MemoryError:
        raise
    except Exception as error:  # the crew still needs its place
        if on_error:
            on_error(error)
        text = f"The breakers' operations could not be worked out: internal error ({type(error).__name__}: {error})."
        return replace(verdict, flags=(*verdict.flags, Flag("internal-error", text)))


def _verdict(event: Event, network: Network, on_error: Callable[[Exception], object] | None) -> Verdict:
    if not any(observation.is_fault for observation in event.observations):
        steady = FaultData(as_if_faulted(event), network)
        return _try_locators(steady, on_error) if steady.open_phase else without_fault(event)
    event = with_line_currents(event, network)
    verdict = _try_locators(FaultData(event, network), on_error)
    settled = has_code(verdict.flags, "recorder-ambiguous", "behind-tap", "broken-conductor")
    if settled or verdict.status not in ("section", "unlocated"):
        return verdict
    if any(isinstance(attempt, Refusal) and attempt.contradiction for attempt in verdict.attempts):
        for other in with_other_inceptions(event):
            if (again := _try_locators(FaultData(other, network), on_error)).status == "located":
                return again
    if sound := without_damaged_records(event):
        again = _try_locators(FaultData(sound[0], network), on_error)
        if again.status == "located" and again.place and (not verdict.place or verdict.place.line == again.place.line):
            return replace(again, flags=(*again.flags, *sound[1]))
    return verdict


def _try_locators(fault: FaultData, on_error: Callable[[Exception], object] | None) -> Verdict:
    attempts: list[Estimate | Refusal] = []
    flags = []
    for locator in LOCATORS:
        try:
            found = locator.locate(fault, [attempt for attempt in attempts if isinstance(attempt, Estimate)])
        except MemoryError:  # the machine's trouble, so the whole event is tried again
            raise
        except Exception as error:
            reason = f"The {locator.method} locator failed: internal error ({type(error).__name__}: {error})."
            found = Refusal(locator.method, reason)
            flags.append(Flag("internal-error", reason))
            if on_error:
                on_error(error)
        if found is not None:
            attempts.append(found)
        if locator.conclusive and isinstance(found, Estimate):
            break
    return decide(fault, attempts, LOCATORS, flags)
