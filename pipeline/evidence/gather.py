"""All the evidence for one event."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ...records import Event, Network, Verdict
from ...records.evidence import Chart, Evidence
from .distances import distance_chart, profile_chart
from .lattice import lattice_chart
from .locus import impedance_chart
from .page_data import PageData
from .phasor_tables import phasor_tables
from .relays import relay_figures
from .signals import record_signals
from .spectra import spectral_charts
from .switching import sequence_of_events, status_chart
from .waveforms import waveform_charts
from .waves import fast_ends, wave_charts

Part = TypeVar("Part")


def gather_evidence(event: Event, verdict: Verdict, network: Network) -> Evidence:
    """Each part is there if the records allow it. One that fails is named, and does not cost the crew its order."""
    page = PageData(event, verdict, network)
    gaps = []

    def attempt(name: str, work: Callable[[PageData], Iterable[Part]]) -> tuple[Part, ...]:
        try:
            return tuple(work(page))
        except Exception as error:
            gaps.append(f"The {name} cannot be shown: internal error ({type(error).__name__}: {error}).")
            return ()

    return Evidence(
        waveforms=attempt("waveforms", waveform_charts),
        signals=attempt("cursors", record_signals),
        timeline=attempt("sequence of events", sequence_of_events),
        status=attempt("status channels", status_chart),
        phasors=attempt("phasors", phasor_tables),
        analyses=(
            *attempt("impedance locus", impedance_chart),
            *attempt("voltage profiles", profile_chart),
            *attempt("distance over time", distance_chart),
            *attempt("travelling waves", _fast_charts),
        ),
        relay_figures=attempt("relays' own figures", relay_figures),
        gaps=tuple(gaps),
    )


def _fast_charts(page: PageData) -> Iterator[Chart]:
    ends = fast_ends(page)
    yield from wave_charts(ends)
    yield from lattice_chart(page, ends)
    yield from spectral_charts(ends)
