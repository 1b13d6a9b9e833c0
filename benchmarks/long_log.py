"""Time and memory to read years of one-minute rows, as ratios to pandas in the same run."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd

from scadasim.inputs.files.log_file import LogFile


def write_log(path, rows):
    with path.open("w", encoding="utf-8") as file:
        file.write('"TOA5","Head"\n"TIMESTAMP","RECORD","Level","Flow"\n"TS","RN","ft","cfs"\n')
        for row in range(rows):
            moment = datetime(2020, 1, 1) + timedelta(minutes=row)
            file.write(f'"{moment}",{row},{333 + row % 97 / 100},{170 + row % 89 / 10}\n')


def with_scadasim(path):
    return len(LogFile(path).read([("Level", "m"), ("Flow", "m3/s")])[0].values)


def with_pandas(path):
    return len(pd.read_csv(path, skiprows=[0, 2], parse_dates=["TIMESTAMP"]))


def measure(read, path):
    """Rows read, seconds of processor time, and the growth of peak memory in MB."""
    before_kb, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    rows = read(path)
    grown_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb
    return rows, time.process_time() - started, grown_kb / 1000


if __name__ == "__main__":
    years = float(sys.argv[1]) if sys.argv[1:] else 5
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder) / "log.dat", round(years * 525_600))
        results = []
        for read in (with_scadasim, with_pandas):
            with ProcessPoolExecutor(1) as pool:
                results.append(pool.submit(measure, read, path).result())
        print(f"{years:g} years, {path.stat().st_size / 1e6:.0f} MB")
    (rows, seconds, grown_mb), (_, pandas_s, pandas_mb) = results
    print(f"{rows:,} rows in {seconds:.1f} s, {seconds / pandas_s:.1f} times pandas")
    print(f"memory grew by {grown_mb:.0f} MB, {grown_mb / pandas_mb:.2f} times pandas")
