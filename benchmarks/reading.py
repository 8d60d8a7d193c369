"""How the cost of reading one file grows with its length: 100 loggers at 5 minutes, over one year and over ten.

python benchmarks/reading.py [--years 10] [--loggers 100]
"""

import argparse
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from leakcore.network.sensors import Sensor
from leakcore.readings.answers import Context
from leakcore.readings.series import read_readings

STEPS_A_YEAR = 365 * 288


def write_export(path: Path, names: list[str], years: int) -> None:
    times = pd.date_range("2015-01-01", periods=years * STEPS_A_YEAR, freq="5min", unit="s")
    random = np.random.default_rng(0)
    columns = {name: random.normal(random.uniform(20, 70), 2, len(times)).round(2) for name in names}
    csv.write_csv(pa.table({"time": times, **columns}), path)


def measure(path: Path, names: list[str]) -> tuple[float, ...]:
    context = Context([Sensor(name, "pressure", name, "m") for name in names])
    start = process_time()
    count = len(read_readings(path.read_bytes(), path.name, context).table)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return count / 1e6, path.stat().st_size / 1e6, process_time() - start, peak_gb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--loggers", type=int, default=100)
    options = parser.parse_args()
    names, rows = [f"L{number}" for number in range(options.loggers)], []
    # Each step has a process of its own, so that the peak memory is that step's.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        path = Path(folder, "export.csv")
        for years in (1, options.years):
            pool.submit(write_export, path, names, years).result()
            rows.append(pool.submit(measure, path, names).result())
    print(f"| | 1 year | {options.years} years | Ratio |\n|---|---|---|---|")
    labels = ("Readings, millions", "File, MB", "Reading it, CPU s", "Peak memory, GB")
    for label, short, long in zip(labels, *rows, strict=True):
        print(f"| {label} | {short:,.1f} | {long:,.1f} | {long / short:.1f} |")


if __name__ == "__main__":
    main()
