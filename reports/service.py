"""What an event's operations mean for the line: whether it is back in service, and how its breakers behaved."""

from collections.abc import Iterable, Sequence

from ..records import Network, Operation, Verdict

FINDING_WORDS = {
    "slow-breaker": "Slow breaker",
    "restrike": "Restrike",
    "stuck-pole": "Stuck pole",
    "trip-for-external-fault": "Trip for an external fault",
    "no-trip": "No trip",
}
RECLOSE_WORDS = {"failed": "failed", "successful": "held", "none": "none seen"}


def tripped_with(line_ids: Iterable[str], network: Network) -> set[str]:
    """The faulted lines, and the other legs of their tees."""
    return {leg.id for line_id in line_ids if network.find_line(line_id) for leg in network.legs_of(line_id)}


def own_operations(verdict: Verdict, network: Network) -> list[Operation]:
    """Those of the faulted line's ends."""
    lines = tripped_with(verdict.faulted_lines, network)
    return [one for one in verdict.operations if one.line in lines]


def outcome(recloses: Iterable[str], opened: bool, onto_fault: bool) -> str:
    """`failed`, `successful`, `open`, or nothing if no breaker is seen to open. One failed shot outweighs the rest."""
    seen = {*recloses, *["failed"] * onto_fault, *["open"] * opened}
    return next((one for one in ("failed", "successful", "open") if one in seen), "")


def service_words(operations: Sequence[Operation], onto_fault: bool) -> str:
    """From the operations of the faulted line's ends."""
    opened = [one for one in operations if one.poles]
    held = " and ".join(one.bus for one in opened if one.reclose == "successful")
    waiting = " and ".join(one.bus for one in opened if one.reclose == "none")
    return {
        "failed": "No. It was closed onto the fault again, so expect lasting damage.",
        "successful": f"It reclosed and held at {held}, and is live."
        + f" No reclosure is recorded at {waiting}." * bool(waiting),
        "open": f"Not known. The breaker opened at {waiting}, and no reclosure is recorded. Ask the control room.",
        "": "Not known: the records show no breaker opening. Ask the control room.",
    }[outcome((one.reclose for one in operations), bool(opened), onto_fault)]
