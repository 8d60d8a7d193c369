"""Streets from a GeoJSON file, as lines in the model's coordinates."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.encoding import STRAY_BYTES, find_encoding
from leakcore.errors import InputError
from leakcore.network.model import Network
from leakcore.network.projection import map_coordinates

# Every map carries its streets to the browser, which slows down past this many points.
MAX_STREET_POINTS = 300_000
# Streets are kept this far around the network, as a share of its width.
_SURROUNDINGS = 0.15
_NESTING = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}


def read_streets(geojson: bytes, name: str, network: Network, epsg: int | None = None) -> list[FloatArray]:
    """The lines and outlines near the network. They may be in its own coordinates, or in longitude and latitude."""
    text = geojson.decode(find_encoding(geojson), STRAY_BYTES)
    try:
        lines = [np.array([point[:2] for point in line], float) for line in _lines(json.loads(text))]
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{name} is not a GeoJSON file. Export the streets from your GIS as GeoJSON.") from None
    lines = [line for line in lines if len(line) > 1 and line.shape[1] == 2 and np.isfinite(line).all()]
    if not lines:
        raise InputError(f"{name} holds no lines or polygons. Export the streets' centre lines.")
    near = _near(network, lines) or _near(network, _projected(lines, network, epsg))
    if not near:
        raise InputError(
            f"{name}: no street lies near the network. If the file is in longitude and latitude, "
            "first give the model's map projection in the district's settings."
        )
    if sum(map(len, near)) > MAX_STREET_POINTS:
        raise InputError(f"{name} has over {MAX_STREET_POINTS:,} points near the network. Simplify it in your GIS.")
    return near


def _lines(item: Any) -> Iterator[Any]:
    if item is None:
        return
    for part in item.get("features") or item.get("geometries") or [item.get("geometry")]:
        yield from _lines(part)
    if item["type"] in _NESTING:
        lines = [item["coordinates"]]
        for _ in range(_NESTING[item["type"]]):
            lines = [line for group in lines for line in group]
        yield from lines


def _projected(lines: list[FloatArray], network: Network, epsg: int | None) -> list[FloatArray]:
    xy = map_coordinates(network, np.vstack(lines), epsg)
    return [] if xy is None else np.split(xy, np.cumsum([len(line) for line in lines])[:-1])


def _near(network: Network, lines: list[FloatArray]) -> list[FloatArray]:
    margin = _SURROUNDINGS * np.ptp(network.xy, axis=0).max()
    low, high = network.xy.min(axis=0) - margin, network.xy.max(axis=0) + margin
    near = [line for line in lines if np.isfinite(line).all() and ((low <= line) & (line <= high)).all(axis=1).any()]
    # Degrees fall inside a model whose coordinates start at zero, but all in one spot.
    return near if near and np.ptp(np.vstack(near), axis=0).max() > margin / 100 else []
