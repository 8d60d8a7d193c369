"""Zones on the map and in a table, and a reading against its zone's training samples."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from leakcore.arrays import BoolArray
from leakcore.figures import theme
from leakcore.figures.network_map import NetworkMap
from leakcore.figures.quantities import METRIC, Units
from leakcore.figures.text import as_label
from leakcore.methods.svm.classifier import ZoneVerdict
from leakcore.methods.svm.zoning import Zoning
from leakcore.network.sensors import Sensor

# With more blind junctions than this, their crosses shrink to leave the zones visible.
_MOST_LARGE_CROSSES = 150


def zoning_map(base: NetworkMap, zoning: Zoning, blind: Sequence[str], sensors: Sequence[Sensor]) -> go.Figure:
    size = 8 if len(blind) <= _MOST_LARGE_CROSSES else 4
    base.zones(zoning.junction_zone).nodes(blind, "No sensor sees", theme.GREY, "x", size=size)
    return base.sensors(sensors).figure(500)


def zone_rows(zoning: Zoning, blind: BoolArray, units: Units) -> dict[str, np.ndarray]:
    return {
        "Zone": np.arange(zoning.count) + 1,
        f"Pipe, {units.distance.label}": units.distance.of(zoning.length_km).round(1),
        "Junctions": np.bincount(zoning.junction_zone),
        "Unseen": np.bincount(zoning.junction_zone[blind], minlength=zoning.count),
    }


def resemblance_chart(verdict: ZoneVerdict, sensors: Sequence[Sensor] = (), units: Units = METRIC) -> go.Figure:
    """The paper's check: each change should lie within the range of the zone's training samples.

    Flow meters among the `sensors` are left off an axis of pressure.
    """
    meters = [sensor.name for sensor in sensors if sensor.measures_flow]
    is_meter = np.isin(verdict.sensors, meters)
    shown, unit = (is_meter, units.flow) if is_meter.all() else (~is_meter, units.pressure)
    names = np.array([as_label(name) for name in verdict.sensors])
    figure = go.Figure()
    figure.add_bar(
        x=names[shown],
        base=unit.of(verdict.lowest[shown]),
        y=unit.of(verdict.highest - verdict.lowest)[shown],
        name=f"Training leaks of zone {verdict.zone}",
        marker_color=theme.translucent(theme.SKY, 0.45),
        hoverinfo="skip",
    )
    outside = np.isin(verdict.sensors, verdict.outside)
    for name, rows, colour, symbol in (
        ("This leak", shown & ~outside, theme.BLUE, "circle"),
        ("Outside the range", shown & outside, theme.RED, "x"),
    ):
        marker = {"color": colour, "symbol": symbol, "size": 10}
        figure.add_scatter(x=names[rows], y=unit.of(verdict.changes[rows]), name=name, mode="markers", marker=marker)
    return theme.styled(figure, y=f"Change, {unit.label}").update_xaxes(type="category")
