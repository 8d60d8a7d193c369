"""The grid of Poulakis, Valougeorgis and Papadimitriou (2003), as Fallahi and others (2022) use it.

`python -m leakcore.network.poulakis > data/poulakis.inp` writes the file.
"""

from itertools import product

_ROWS, _COLUMNS = 5, 6
_ALONG_ROW_M, _BETWEEN_ROWS_M, _FEED_M = 1000, 2000, 100
_DEMAND_LPS, _RESERVOIR_HEAD_M, _ROUGHNESS_MM = 20, 52, 0.26


def poulakis_inp() -> str:
    """Junctions J1 to J30, row by row from the corner that is fed, and pipes P1 to P50."""
    name = {place: f"J{number}" for number, place in enumerate(product(range(_ROWS), range(_COLUMNS)), 1)}
    pipes = [("Reservoir", "J1", _FEED_M, _diameter_mm(0))]
    for (row, column), start in name.items():
        for end, length_m in (((row, column + 1), _ALONG_ROW_M), ((row + 1, column), _BETWEEN_ROWS_M)):
            if end in name:
                pipes.append((start, name[end], length_m, _diameter_mm(row + column)))
    sections = {
        "TITLE": [f"The Poulakis grid: {_ROWS} rows of {_COLUMNS} junctions, written by leakcore"],
        "OPTIONS": ["UNITS\tLPS", "HEADLOSS\tD-W"],
        "RESERVOIRS": [f"Reservoir\t{_RESERVOIR_HEAD_M}"],
        "JUNCTIONS": [f"{junction}\t0\t{_DEMAND_LPS}" for junction in name.values()],
        "PIPES": ["\t".join(map(str, (f"P{number}", *pipe, _ROUGHNESS_MM))) for number, pipe in enumerate(pipes, 1)],
        "COORDINATES": [f"Reservoir\t{-_FEED_M}\t0"]
        + [
            f"{junction}\t{column * _ALONG_ROW_M}\t{-row * _BETWEEN_ROWS_M}" for (row, column), junction in name.items()
        ],
    }
    return "".join(f"[{title}]\n" + "\n".join(lines) + "\n\n" for title, lines in sections.items()) + "[END]\n"


def _diameter_mm(steps_from_feed: int) -> int:
    return 600 if steps_from_feed < 2 else 450 if steps_from_feed < 4 else 300


if __name__ == "__main__":
    print(poulakis_inp(), end="")
