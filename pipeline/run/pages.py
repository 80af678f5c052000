"""The pages of a result folder, kept in step with its events."""

from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path

from ...records import Event, InputError, Network, Verdict
from ...reports.event_page import event_page, page_name
from ...reports.files import refuse_stranger, replace_file
from ...reports.html import TEMPLATES, is_our_page, plotting_script
from ...reports.index_page import PAGES, index_page
from ...reports.overview import EarlierFaults, earlier_faults
from ...reports.tables import read_rows
from ..store import codec
from ..store.results import open_results
from ..version import build
from ..workers.isolation import Failure
from ..workers.pool import open_workers
from ..workers.progress import Journal

INDEX = "index.html"
SCRIPT = "plotly.js"


def write_event_page(
    file: Path, event: Event, verdict: Verdict, network: Network, earlier: EarlierFaults | None = None
) -> Path:
    """One event's page, as a file that needs nothing beside it."""
    return replace_file(file, _page(event, verdict, network, earlier).encode())


def write_stored_page(file: Path, out: Path, event_id: str) -> Path:
    refuse_stranger(file, is_our_page)
    with open_results(out) as results:
        event, verdict = results.load(event_id)
        earlier = earlier_faults(read_rows(out, "events"), results.network).get(event_id)
        return write_event_page(file, event, verdict, results.network, earlier)


def write_pages(
    out: Path, jobs: int | None = None, journal: Journal | None = None, only: Container[str] | None = None
) -> Path:
    """Write the index and the pages of new or changed events, and remove those of events that are gone.

    Each page begins with its name and a digest of what it was drawn from. So an interrupted run leaves nothing to
    repair, and no file is removed that was not written here. With `only`, no page is drawn but for those events.
    """
    journal = journal or Journal()
    with open_results(out) as results:
        network, revisions = results.network, results.revisions()
    events, records = read_rows(out, "events"), read_rows(out, "records")
    if (out / INDEX).exists() and _stamp_of(out / INDEX) is None:
        raise InputError(f"{out / INDEX}: faultloc did not write this, and would replace it; move it away")
    design, earlier = _design(network), earlier_faults(events, network)
    stamps = {name: codec.digest(revision, design, repr(earlier.get(name))) for name, revision in revisions.items()}
    if only is not None:
        drawn = {name for name, stamp in stamps.items() if _stamp_of(out / PAGES / page_name(name)) == stamp}
        stamps = {name: stamp for name, stamp in stamps.items() if name in only or name in drawn}
    replace_file(out / PAGES / SCRIPT, plotting_script().encode())
    for event_id, failure in _draw_changed(out, network, stamps, earlier, jobs, journal):
        journal.warn(f"event {event_id} has no page: {failure.reason}")
        journal.note_error(f"page of {event_id}", failure.details)
        del stamps[event_id]
    no_page = {event["event_id"] for event in events} - stamps.keys()
    _write_stamped(out / INDEX, index_page(events, records, network, no_page, read_rows(out, "operations")), design)
    _remove_others(out / PAGES, {page_name(event_id) for event_id in stamps})
    return out / INDEX


def _page(
    event: Event, verdict: Verdict, network: Network, earlier: EarlierFaults | None, script: str | None = None
) -> str:
    from ..evidence.gather import gather_evidence

    network = network.at(event.time_ns)
    return event_page(event, verdict, network, gather_evidence(event, verdict, network), script, earlier)


def _design(network: Network) -> str:
    """A digest of what a page shows besides its event: the program, and the lines around the fault."""
    templates = [file.read_text(encoding="utf-8") for file in sorted(TEMPLATES.iterdir())]
    layout = [(line.id, line.buses, line.kv, line.length_km) for line in network.lines]
    return codec.digest(build(), version("plotly"), templates, layout, network.distance_unit)


def _draw_changed(
    out: Path,
    network: Network,
    stamps: Mapping[str, str],
    earlier: Mapping[str, EarlierFaults],
    jobs: int | None,
    journal: Journal,
) -> Iterator[tuple[str, Failure]]:
    """Yields the events whose pages could not be drawn."""
    files = {event_id: out / PAGES / page_name(event_id) for event_id in stamps}
    changed = [
        (event_id, earlier.get(event_id)) for event_id, file in files.items() if _stamp_of(file) != stamps[event_id]
    ]
    with open_workers(jobs) as workers:
        drawn = workers.map(partial(_stored_page, out, network), changed)
        for (event_id, _), page in journal.track("pages drawn", drawn, len(changed)):
            if isinstance(page, Failure):
                yield event_id, page
            elif (file := files[event_id]).is_file() and not is_our_page(file.read_bytes()):
                yield event_id, Failure(f"faultloc did not write {file}, and leaves it alone")
            else:
                _write_stamped(files[event_id], page, stamps[event_id])


def _stored_page(out: Path, network: Network, task: tuple[str, EarlierFaults | None]) -> str:
    event_id, earlier = task
    with open_results(out) as results:
        results.network = network
        return _page(*results.load(event_id), network, earlier, SCRIPT)


def _write_stamped(file: Path, page: str, stamp: str) -> None:
    replace_file(file, f"<!-- faultloc {file.name} {stamp} -->\n{page}".encode())


def _stamp_of(file: Path) -> str | None:
    """None if the file is missing, or was not written here under this name."""
    with suppress(OSError), file.open("rb") as page:
        words = page.readline(300).decode(errors="replace").split()
        if len(words) == 5 and words[:3] == ["<!--", "faultloc", file.name]:
            return words[3]
    return None


def _remove_others(folder: Path, kept: set[str]) -> None:
    for file in folder.glob("*.html"):
        if file.name not in kept and _stamp_of(file):
            with suppress(OSError):
                file.unlink()
