"""Peak memory and time for reading a large CSV: python tests/benchmarks/large_table.py

Each number comes from a fresh process. The peak is its whole resident size, Python included.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

N_LIVE, N_PARAMETERS = 10_000, 20
MEASURE = """
import contextlib, io, re, sys, time
import nestvar, nestvar.cli
start = time.process_time()
with contextlib.redirect_stdout(io.StringIO()):
    {statement}
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time() - start, 1024 * int(peak))
"""
STATEMENTS = {
    "load": "nestvar.load(sys.argv[1])",
    "summary": "assert nestvar.cli.main(['summary', sys.argv[1]]) == 0",
}


def write_table(path, n_rows, digits):
    """An exact run on a Gaussian: 20 parameters, ln L and the live counts."""
    rng = np.random.default_rng(0)
    counts = np.minimum(N_LIVE, np.arange(n_rows, 0, -1))
    radii = 10 * np.exp(-np.cumsum(rng.exponential(1 / counts)) / N_PARAMETERS)
    points = rng.normal(size=(n_rows, N_PARAMETERS))
    points *= (radii / np.linalg.norm(points, axis=1))[:, None]
    header = ",".join([*(f"x{n}" for n in range(N_PARAMETERS)), "logl", "nlive"])
    formats = [*[f"%.{digits}g"] * N_PARAMETERS, "%.17g", "%d"]
    np.savetxt(path, np.c_[points, -(radii**2) / 2, counts], formats, ",", header=header)


if __name__ == "__main__":
    print("| rows | digits | file, MB | call | seconds | peak, MB | peak / file |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for n_rows, digits in ((100_000, 17), (200_000, 17), (400_000, 17), (400_000, 8)):
            write_table(path, n_rows, digits)
            size = path.stat().st_size
            for name, statement in STATEMENTS.items():
                command = [sys.executable, "-c", MEASURE.format(statement=statement), path]
                seconds, peak = map(float, subprocess.check_output(command).split())
                cells = f"{seconds:.1f} | {peak / 1e6:.0f} | {peak / size:.2f}"
                print(f"| {n_rows:,} | {digits} | {size / 1e6:.0f} | {name} | {cells} |")
