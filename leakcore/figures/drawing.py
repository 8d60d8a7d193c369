"""A map figure as plain SVG, for paper: no script to run, and sharp at any size."""

from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from leakcore.arrays import FloatArray

_CORNERS: dict[str, list[tuple[float, float]]] = {
    "square": [(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
    "diamond": [(0, -1.3), (1.3, 0), (0, 1.3), (-1.3, 0)],
    "triangle-up": [(0, -1.1), (1.1, 0.8), (-1.1, 0.8)],
    "triangle-down": [(0, 1.1), (1.1, -0.8), (-1.1, -0.8)],
    "hourglass": [(-1, -1), (1, -1), (-1, 1), (1, 1)],
}
_MARGIN = 1.08
_HALO = 'stroke="white" stroke-width="3" paint-order="stroke"'


@dataclass(frozen=True, eq=False)
class _Window:
    centre: FloatArray
    pixels_per_unit: FloatArray
    size: FloatArray

    def pixels(self, trace: go.Scatter) -> FloatArray:
        return (np.column_stack([trace.x, trace.y]) - self.centre) * self.pixels_per_unit * (1, -1) + self.size / 2


def draw_map(figure: go.Figure, width: int, height: int) -> str:
    """The lines, markers and labels of a `NetworkMap` figure, in the view that the figure opens with."""
    window = _window(figure, np.array([width, height]))
    shapes = [(_line if trace.mode == "lines" else _markers)(trace, window.pixels(trace)) for trace in figure.data]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" aria-label="Map" '
        f'stroke-linecap="round" stroke-linejoin="round" font-size="12" text-anchor="middle">{"".join(shapes)}</svg>'
    )


def _window(figure: go.Figure, size: FloatArray) -> _Window:
    x_range, y_range = figure.layout.xaxis.range, figure.layout.yaxis.range
    if x_range is None:
        xy = np.vstack([np.column_stack([trace.x, trace.y]) for trace in figure.data])
        x_range, y_range = np.array([np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)]).T
    corners = np.array([x_range, y_range])
    aspect = np.array([1, figure.layout.yaxis.scaleratio])
    units_per_pixel = _MARGIN * (np.ptp(corners, axis=1) * aspect / size).max() or 1
    return _Window(corners.mean(axis=1), aspect / units_per_pixel, size)


def _line(trace: go.Scatter, pixels: FloatArray) -> str:
    drawn = np.isfinite(pixels[:, 0])
    continues = np.append(False, drawn[:-1])
    steps = zip(continues[drawn], pixels[drawn], strict=True)
    path = "".join(f"{'L' if pen_down else 'M'}{x:.1f} {y:.1f}" for pen_down, (x, y) in steps)
    return f'<path d="{path}" fill="none" stroke="{trace.line.color}" stroke-width="{trace.line.width}"/>'


def _markers(trace: go.Scatter, pixels: FloatArray) -> str:
    symbol, radius, colour = trace.marker.symbol or "circle", trace.marker.size / 2, trace.marker.color
    paint = f'fill="none" stroke="{colour}" stroke-width="3"' if symbol.endswith("-open") else f'fill="{colour}"'
    corners = _CORNERS.get(symbol.removesuffix("-open"))
    drop = {"top": -radius - 6, "middle": 4, "bottom": radius + 14}[trace.textposition.split()[0]]
    halo = "" if trace.textposition.startswith("middle") else _HALO
    shapes = []
    # The map has escaped its labels already.
    for (x, y), label in zip(pixels, trace.text or [""] * len(pixels), strict=True):
        if corners is None:
            shapes.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" {paint}/>')
        else:
            points = " ".join(f"{x + radius * right:.1f},{y + radius * down:.1f}" for right, down in corners)
            shapes.append(f'<polygon points="{points}" {paint}/>')
        if label:
            shapes.append(f'<text x="{x:.1f}" y="{y + drop:.1f}" {halo}>{label}</text>')
    return "".join(shapes)
