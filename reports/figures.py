"""Charts as plotly figures: plain dictionaries, which pages hand to plotly.js and notebooks to `plotly.Figure`."""

from base64 import b64encode
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ..records.evidence import Band, Chart, Curve, Panel, Picture, RecordSignals
from .html import plot_label
from .phrases import visible

if TYPE_CHECKING:
    import plotly.graph_objects

Json = dict[str, Any]

COLOURS = {"A": "#d55e00", "B": "#0072b2", "C": "#009e73", "N": "#6b7280", "guide": "#374151", "point": "#b91c1c"}
"""Those of the phases stay apart for colour-blind readers."""
SERIES_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#8e44ad", "#b8860b", "#17a2b8")
BAND_COLOURS = {"fault": "#b91c1c", "window": "#1d4ed8", "event": "#374151"}
DTYPES = {"x": "f4", "y": "f4", "z": "i1"}
PANEL_PX, GAP_PX, TOP_PX, BOTTOM_PX = 135, 38, 58, 48
LABEL_PX = 13
FEW_POINTS = 90
"""A curve with fewer is a row of measurements, and each gets a dot."""
LABEL_SHARE = 0.009
"""Of the plot's width, for each letter of a label."""


def figure(chart: Chart) -> Json:
    """For a page, with its arrays packed."""
    drawn = _figure(chart)
    for trace in drawn["data"]:
        trace |= _even_steps(trace.pop("x"))
        trace |= {axis: _packed(trace[axis], dtype) for axis, dtype in DTYPES.items() if axis in trace}
    return drawn


def packed_signals(record: RecordSignals) -> Json:
    """Each channel as 16-bit steps of its own size, the lowest of which stands for a missing sample."""
    channels = []
    for one in record.signals:
        step = float(np.nanmax(np.abs(one.values), initial=0.0)) / 32767 or 1.0
        steps = _packed(np.nan_to_num(one.values / step, nan=-32768).round(), "i2")["bdata"]
        channels.append(
            {"name": visible(one.name), "unit": visible(one.unit), "ratio": one.ratio, "step": step, "steps": steps}
        )
    axis = {"firstMs": record.first_ms, "cycleMs": 1e3 / record.frequency_hz, "perCycle": record.per_cycle}
    return axis | {"channels": channels}


def _figure(chart: Chart) -> Json:
    heights = [PANEL_PX * panel.height for panel in chart.panels]
    total = sum(heights) + GAP_PX * (len(heights) - 1)
    series = dict.fromkeys(c.name for panel in chart.panels for c in panel.curves if c.style in ("series", "zone"))
    colours = dict(zip(series, cycle(SERIES_COLOURS)))
    layout = _layout(chart, total)
    data: list[Json] = []
    top = total
    for number, (panel, height) in enumerate(zip(chart.panels, heights, strict=True), 1):
        suffix = "" if number == 1 else str(number)
        layout["yaxis" + suffix] = _y_axis(panel, chart, [max(top - height, 0) / total, top / total])
        top -= height + GAP_PX
        layout["annotations"] += [_title(panel, "y" + suffix), *_labels(panel.bands, "y" + suffix, chart.x_range)]
        layout["shapes"] += [_shape(band, "y" + suffix) for band in panel.bands]
        traces = [_heatmap(panel.picture)] if panel.picture else []
        traces += [_trace(curve, colours) for curve in sorted(panel.curves, key=lambda one: one.style != "N")]
        data += [trace | {"yaxis": "y" + suffix} for trace in traces]
    _list_each_name_once(data)
    return {"data": data, "layout": layout}


def notebook_figure(chart: Chart) -> "plotly.graph_objects.Figure":
    """With the chart's title, which a page sets as a heading, and with arrays that can be read and changed."""
    from plotly.graph_objects import Figure

    drawn = _figure(chart)
    title = {"text": plot_label(chart.title), "x": 0, "xref": "paper", "y": 1, "yanchor": "top", "pad": {"t": 10}}
    drawn["layout"] |= {"title": title, "template": "none", "legend": {"tracegroupgap": 0}}
    return Figure(drawn)


def _layout(chart: Chart, plot_px: float) -> Json:
    lowest = "y" if len(chart.panels) == 1 else f"y{len(chart.panels)}"
    spike = {"showspikes": True, "spikemode": "across", "spikethickness": 1, "spikedash": "dot", "spikecolor": "#888"}
    return {
        "height": round(plot_px + TOP_PX + BOTTOM_PX),
        "margin": {"l": 64, "r": 16, "t": TOP_PX, "b": BOTTOM_PX},
        "font": {"family": "system-ui, 'Segoe UI', Arial, sans-serif", "size": 12, "color": "#1f2937"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "legend": {"orientation": "h", "x": 0, "y": 1 + 24 / plot_px, "yanchor": "bottom"},
        "xaxis": _axis(chart.x_label, chart.x_range) | spike | {"anchor": lowest},
        "annotations": [],
        "shapes": [],
    }


def _axis(label: str, shown: tuple[float, float] | None) -> Json:
    axis = {"title": {"text": plot_label(label), "standoff": 6}, "gridcolor": "#eef0f3", "zerolinecolor": "#d1d5db"}
    return axis | ({"range": [float(edge) for edge in shown]} if shown else {})


def _y_axis(panel: Panel, chart: Chart, domain: list[float]) -> Json:
    axis = _axis(panel.y_label, panel.y_range)
    axis |= {"domain": domain, "anchor": "x", "nticks": round(2 + 4 * panel.height)}
    if rows := [curve for curve in panel.curves if curve.style == "steps"]:
        ticks = {"tickvals": [float(np.floor(r.y.min())) for r in rows], "ticktext": [plot_label(r.name) for r in rows]}
        axis |= ticks | {"automargin": True, "zeroline": False, "fixedrange": True, "tickfont": {"size": 11}}
    return axis | ({"scaleanchor": "x"} if chart.to_scale else {})


def _trace(curve: Curve, series_colours: dict[str, str]) -> Json:
    colour = COLOURS.get(curve.style) or series_colours.get(curve.name, SERIES_COLOURS[0])
    trace = {
        "type": "scatter",
        "mode": "lines",
        "name": plot_label(curve.name),
        "legendgroup": plot_label(curve.name),
        "line": {"color": colour, "width": 1.6 if curve.style == "series" and len(curve.x) < 1000 else 1.2},
        "hovertemplate": "%{x:.5~g}, %{y:.4~g}",
        "x": curve.x,
        "y": curve.y,
        "legendrank": 1001 if curve.style == "N" else 1000,
    }
    if curve.style == "point":
        trace |= {"mode": "markers", "marker": {"color": colour, "size": 11, "symbol": "x"}}
    elif curve.style == "series" and len(curve.x) < FEW_POINTS:
        trace |= {"mode": "lines+markers", "marker": {"size": 4 if len(curve.x) > 1 else 11}}
    elif curve.style in ("guide", "zone"):
        trace["line"] |= {"dash": "dash" if curve.style == "guide" else "dot"}
    elif curve.style == "steps":
        trace["line"] |= {"shape": "hv"}
        trace |= {"showlegend": False, "hovertemplate": "%{x:.1f}"}
    return trace


def _even_steps(x: np.ndarray) -> Json:
    """Even steps need no array."""
    steps = np.diff(x)
    if len(steps) > 1 and steps[0] > 0 and np.ptp(steps) < 1e-6 * steps[0]:
        return {"x0": float(x[0]), "dx": float(steps.mean())}
    return {"x": x}


def _packed(values: np.ndarray, dtype: str) -> Json:
    packed = {"dtype": dtype, "bdata": b64encode(np.ascontiguousarray(values, "<" + dtype).tobytes()).decode()}
    return packed | ({"shape": ", ".join(map(str, values.shape))} if values.ndim > 1 else {})


def _heatmap(picture: Picture) -> Json:
    return {
        "type": "heatmap",
        "x": picture.x,
        "y": picture.y,
        "z": picture.decibels.round(),
        "colorscale": [[0, "#ffffff"], [0.35, "#bfdbfe"], [0.7, "#2563eb"], [1, "#111827"]],
        "colorbar": {"title": {"text": "dB"}, "thickness": 10},
        "hovertemplate": "%{x:.4~g}, %{y:.4~g}: %{z} dB<extra></extra>",
    }


def _list_each_name_once(traces: list[Json]) -> None:
    listed = {""}
    for trace in traces:
        trace.setdefault("showlegend", trace.get("name", "") not in listed)
        listed.add(trace.get("name", ""))


def _title(panel: Panel, axis: str) -> Json:
    place = {"xref": "paper", "x": 0, "xanchor": "left", "yref": f"{axis} domain", "y": 1, "yanchor": "bottom"}
    return place | {"text": f"<b>{plot_label(panel.title)}</b>", "showarrow": False}


def _shape(band: Band, axis: str) -> Json:
    colour = BAND_COLOURS[band.kind]
    shape = {"xref": "x", "x0": float(band.start), "x1": float(band.end), "yref": f"{axis} domain", "y0": 0, "y1": 1}
    if band.start == band.end:
        return shape | {"type": "line", "line": {"color": colour, "width": 1, "dash": "dot"}}
    shape |= {"type": "rect", "fillcolor": colour, "line": {"width": 1, "color": "white"}, "layer": "below"}
    return shape | ({"y1": 0.05, "opacity": 0.5} if band.kind == "window" else {"opacity": 0.09})


def _labels(bands: tuple[Band, ...], axis: str, shown: tuple[float, float] | None) -> list[Json]:
    """Windows are named along the foot and the rest along the top, each in the first row that has room for it."""
    letter = LABEL_SHARE * (shown[1] - shown[0]) if shown else 0.0
    taken: dict[tuple[bool, int], float] = {}
    labels = []
    for band in sorted((band for band in bands if band.label), key=lambda band: band.start):
        foot = band.kind == "window"
        start = shown[0] if shown and band.start < shown[0] < band.end else band.start
        row = next(row for row in range(len(bands)) if taken.get((foot, row), -np.inf) < start)
        taken[foot, row] = start + letter * len(band.label)
        place = {"y": 0.05, "yanchor": "bottom"} if foot else {"y": 1, "yanchor": "top"}
        place |= {"x": float(start), "xanchor": "left", "yshift": LABEL_PX * (row if foot else -row)}
        font = {"size": 10, "color": BAND_COLOURS[band.kind]}
        style = {"font": font, "showarrow": False, "borderpad": 0, "bgcolor": "rgba(255,255,255,0.65)"}
        labels.append(place | style | {"xref": "x", "yref": f"{axis} domain", "text": plot_label(band.label)})
    return labels
