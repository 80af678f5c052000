"""A back-test's page."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...records.backtest import Backtest
from ..figures import COLOURS, SERIES_COLOURS, Json
from ..files import replace_file
from ..html import plot_label, render
from . import tables

PAGE = "backtest.html"
LEAST_PERCENT = 1e-3
"""Smaller errors are drawn as this, to keep them on a logarithmic axis."""
CURVE_POINTS = 500
ERROR_LABEL = "Error, % of the line"


def write_backtest_page(out: Path, found: Backtest, links: Mapping[str, str]) -> Path:
    """`links` gives the address of the page of each event that has one."""
    located = found.scores.dropna(subset="error_percent")
    figures = {
        "spread": _spread(found, located),
        "position": _scatter(located, "position_percent", "Position, % of the line from its first bus"),
        "resistance": _scatter(located, "truth_ohm", "Fault resistance, ohm"),
    }
    figures = {name: figure for name, figure in figures.items() if figure["data"]}
    overall = found.summary.iloc[0]
    page = render(
        "backtest.html",
        figures,
        plots=list(figures),
        found=found,
        headline=tables.headline(found),
        overall={
            name: tables.cell(name, None if np.isnan(overall[name]) else overall[name]) for name in tables.FIGURES
        },
        headings=list(tables.FIGURES.values()),
        breakdowns=list(tables.breakdowns(found)),
        worst=tables.worst(found),
        false_events=tables.false_events(found),
        links=links,
    )
    return replace_file(out / PAGE, page.encode())


def _spread(found: Backtest, located: pd.DataFrame) -> Json:
    """For each method, the share of the log's located faults that it placed within each error."""
    total, colours = max(1, len(found.scores["truth_km"].dropna())), cycle(SERIES_COLOURS)
    curves = [("verdict", located, {"color": "#111827", "width": 3})]
    for baseline, method in sorted(set(zip(found.trials["baseline"], found.trials["method"], strict=True))):
        rows = found.trials.loc[found.trials["method"] == method].dropna(subset="error_percent")
        curves.append((method, rows, {"color": next(colours), "width": 1.6, "dash": "dash" if baseline else "solid"}))
    data = []
    for name, rows, line in curves:
        if len(rows):
            sizes = np.sort(np.abs(rows["error_percent"].to_numpy(float))).clip(LEAST_PERCENT)
            ranks = np.unique(np.linspace(1, len(sizes), CURVE_POINTS).round().astype(int))
            x, y = [sizes[0], *sizes[ranks - 1]], [0, *(100 * ranks / total)]
            data.append({"x": x, "y": y, "name": plot_label(name), "mode": "lines", "line": line | {"shape": "hv"}})
    layout = _layout(ERROR_LABEL, "Faults within that error, %")
    layout["xaxis"] |= {"type": "log", "dtick": 1}
    layout["yaxis"] |= {"range": [0, 102]}
    return {"data": data, "layout": layout}


def _scatter(located: pd.DataFrame, column: str, label: str) -> Json:
    data, inside = [], located["inside"].fillna(False).astype(bool)
    for name, chosen, colour in (("held", inside, SERIES_COLOURS[0]), ("missed", ~inside, COLOURS["point"])):
        rows = located.loc[chosen].dropna(subset=column)
        if len(rows):
            data.append(
                {
                    "x": rows[column].round(3).tolist(),
                    "y": rows["error_percent"].round(4).tolist(),
                    "text": [plot_label(f"row {row}, {event}") for row, event in rows[["row", "event_id"]].to_numpy()],
                    "name": f"interval {name} the truth",
                    "mode": "markers",
                    "marker": {"color": colour, "size": 7 if len(located) < 500 else 3.5, "opacity": 0.7},
                    "hovertemplate": "%{text}<br>%{y} %<extra></extra>",
                }
            )
    return {"data": data, "layout": _layout(label, ERROR_LABEL)}


def _layout(x_label: str, y_label: str) -> dict[str, Any]:
    grid = {"gridcolor": "#eef0f3", "zerolinecolor": "#d1d5db"}
    return {
        "height": 360,
        "margin": {"l": 64, "r": 16, "t": 36, "b": 48},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "xaxis": grid | {"title": {"text": x_label}},
        "yaxis": grid | {"title": {"text": y_label}},
    }
