"""The comparison of kernels and zone counts, as a table, as sentences and as charts."""

import numpy as np
import plotly.graph_objects as go

from leakcore.arrays import IntArray
from leakcore.figures import theme
from leakcore.figures.quantities import Units
from leakcore.methods.svm import paper
from leakcore.methods.svm.choice import FIELD_ACCURACY_WANTED
from leakcore.methods.svm.settings import KERNEL_NAMES, KERNELS
from leakcore.methods.svm.study import Structure, ZoneStudy

_SYMBOLS = ("circle", "square", "diamond", "triangle-up")
# Tints, so that the screen's own text colour can be read on them.
_CONFUSION_COLOURS = (
    (0, theme.translucent(theme.GREY, 0.08)),
    (1e-9, theme.translucent(theme.BLUE, 0.15)),
    (1, theme.translucent(theme.BLUE, 0.7)),
)
# Past this many zones, the counts no longer fit in their cells.
_MOST_ZONES_WITH_COUNTS = 14


def percent(share: float, digits: int = 1) -> str:
    return f"{100 * share:.{digits}f} %"


def paper_accuracy_text(structure: Structure) -> str:
    return percent(structure.paper_accuracy) if structure.paper.tested else "too few samples"


def structure_rows(study: ZoneStudy, in_use: Structure, units: Units) -> list[dict[str, object]]:
    marks = {"in use": in_use.choice, "recommended": study.recommended.choice, "paper's rule": study.paper_choice}
    return [
        {
            "Zones": structure.zones,
            "Kernel": KERNEL_NAMES[structure.kernel],
            "Paper accuracy": paper_accuracy_text(structure),
            "Samples kept": percent(structure.kept_share, 0),
            "Field accuracy": percent(structure.field_accuracy),
            "Pipe to search": units.distance.text(structure.field.search_km),
            "Note": ", ".join(mark for mark, choice in marks.items() if choice == structure.choice),
        }
        for structure in study.structures
    ]


def paper_sentence(study: ZoneStudy, units: Units) -> str:
    zones = "its own zones and " * (study.settings.grouping != "drop")
    return (
        f"Paper: {zones}{len(study.paper_leaks.junctions):,} simulated leaks of up to "
        f"{units.flow.text(study.paper_leaks.sizes_lps[1])}, without noise. Only the "
        f"{percent(study.structures[0].kept_share, 0)} that change a logger by more than "
        f"{units.pressure.text(paper.KEPT_ABOVE_M, 2)} are kept. "
        + (f"Its rule picks {study.paper_choice}." if study.paper_choice else "No structure reaches its 99 %.")
    )


def field_sentence(study: ZoneStudy, units: Units) -> str:
    conditions, leaks = study.settings.conditions, study.samples.leaks
    noise = "each sensor's own error"
    if conditions.noise_m is not None:
        noise = f"{units.pressure.text(conditions.noise_m, 3)} of logger noise"
    return (
        f"Field: {len(leaks.junctions):,} simulated leaks of {units.flow.of(leaks.sizes_lps[0]):,.1f} to "
        f"{units.flow.text(leaks.sizes_lps[1])}, none dropped, with {noise}, demand uncertain by "
        f"{percent(conditions.junction_demand_share, 0)} at each junction and "
        f"{percent(conditions.town_demand_share, 0)} town-wide, and "
        f"{percent(conditions.model_error_share, 0)} of model error."
    )


def accuracy_chart(study: ZoneStudy, in_use: Structure) -> go.Figure:
    figure = go.Figure()
    for index, kernel in enumerate(KERNELS):
        structures = [structure for structure in study.structures if structure.kernel == kernel]
        for recipe, dash, accuracies in (
            ("field", "solid", [structure.field_accuracy for structure in structures]),
            ("paper", "dot", [s.paper_accuracy if s.paper.tested else np.nan for s in structures]),
        ):
            figure.add_scatter(
                x=[structure.zones for structure in structures],
                y=100 * np.array(accuracies),
                name=KERNEL_NAMES[kernel],
                legendgroup=kernel,
                showlegend=recipe == "field",
                mode="lines+markers",
                line={"color": theme.series_colour(index), "dash": dash},
                marker={"symbol": _SYMBOLS[index] + "-open" * (recipe == "paper"), "size": 8},
                hovertemplate=f"%{{x}} zones, {KERNEL_NAMES[kernel]}: %{{y:.1f}} % ({recipe})<extra></extra>",
            )
    figure.add_scatter(
        x=[in_use.zones],
        y=[100 * in_use.field_accuracy],
        name="in use",
        mode="markers",
        marker={"symbol": "circle-open", "size": 22, "color": theme.RED, "line": {"width": 2}},
        hoverinfo="skip",
    )
    figure.add_hline(100 * FIELD_ACCURACY_WANTED, line={"color": theme.GREY, "width": 1, "dash": "dash"})
    figure.update_xaxes(tickvals=list(study.zonings))
    return theme.styled(figure, 340, "Zones", "Right zone, % (solid: field; dotted: paper)")


def confusion_chart(confusion: IntArray) -> go.Figure:
    """Counts of test leaks, shaded by their share of the true zone's."""
    zones = [str(zone + 1) for zone in range(len(confusion))]
    heatmap = go.Heatmap(
        x=zones,
        y=zones,
        z=confusion / confusion.sum(axis=1, keepdims=True).clip(min=1),
        zmin=0,
        zmax=1,
        text=np.where(confusion, confusion.astype(str), "").tolist(),
        texttemplate="%{text}" if len(zones) <= _MOST_ZONES_WITH_COUNTS else None,
        colorscale=_CONFUSION_COLOURS,
        showscale=False,
        xgap=2,
        ygap=2,
        hovertemplate="Zone %{y} named as zone %{x}: %{z:.1%}<extra></extra>",
    )
    figure = theme.styled(go.Figure(heatmap), 340, "Zone named", "True zone")
    figure.update_xaxes(type="category", showgrid=False)
    return figure.update_yaxes(type="category", showgrid=False, autorange="reversed")
