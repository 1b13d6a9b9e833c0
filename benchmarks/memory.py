"""Peak memory of `scadasim run` for a year, beside that for a day. Needs a POSIX system."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from scadasim.inputs.files.locate import bundled


def peak_mb(scenario, folder):
    command = [sys.executable, "-m", "scadasim", "run", scenario, "--out", folder]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    subprocess.run([sys.executable, "-m", "scadasim", "check", "corning"], check=True)  # compiles
    with tempfile.TemporaryDirectory() as folder:
        day_mb = peak_mb("phlc-maira", folder)
        print(f"a day: {day_mb:.0f} MB")
        for every in ("10min", "1min"):
            path = Path(folder, "year.toml")
            path.write_text(
                bundled("scenario")["cbio-year"].read_text().replace('"1h"', f'"{every}"')
            )
            year_mb, series_mb = (
                peak_mb(path, folder),
                Path(folder, "series.csv").stat().st_size / 1e6,
            )
            print(f"a year recorded every {every} ({series_mb:.0f} MB of CSV): ", end="")
            print(f"{year_mb:.0f} MB, {year_mb / day_mb:.2f} times a day's")
