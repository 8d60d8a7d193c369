"""The methods side by side."""

import numpy as np
import plotly.graph_objects as go

from leakcore.figures.quantities import METRIC, Units
from leakcore.figures.theme import series_colour, styled
from leakcore.methods.side_by_side import SideBySide

# Curves often lie on top of each other, and colour alone should not have to tell them apart.
_DASHES = ("solid", "dash", "dot", "dashdot")


def search_chart(comparison: SideBySide, units: Units = METRIC) -> go.Figure:
    """The share of the test leaks found against the pipe searched: the further up and left, the better."""
    figure = go.Figure()
    for index, standing in enumerate(comparison.standings):
        searched = units.distance.of(np.sort(standing.searched_km))
        figure.add_scatter(
            x=searched,
            y=np.arange(1, len(searched) + 1) / len(searched),
            name=standing.title,
            mode="lines",
            line={"color": series_colour(index), "dash": _DASHES[index % len(_DASHES)], "shape": "hv", "width": 2.5},
            hovertemplate=f"%{{y:.0%}} found within %{{x:.2f}} {units.distance.label}",
        )
    figure.update_layout(showlegend=True, xaxis={"type": "log", "dtick": "D2", "minorloglabels": "complete"})
    figure.update_yaxes(tickformat=".0%", range=[0, 1.03])
    return styled(figure, x=f"Pipe searched ({units.distance.label})", y="Leaks found")
