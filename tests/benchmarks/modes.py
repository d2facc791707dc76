"""Calibration on real MultiNest runs that split into modes: the table in docs/modes.md.

python tests/benchmarks/modes.py libmultinest.so
"""

import ctypes
import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np

import nestvar

MAKE = runpy.run_path(str(Path(__file__).parents[1] / "data" / "fortran" / "make.py"))


def egg_box(x):
    return float((2 + np.prod(np.cos((x + 10) * np.pi / 4))) ** 5)


def on_a_floor(x):
    return max(MAKE["peaks"](x), -60.0)


PROBLEMS = {
    "five Gaussian peaks": (MAKE["peaks"], -np.log(400), 150, 100),
    "egg box, 18 peaks": (egg_box, 235.856, 400, 20),
    "the five peaks on a floor": (on_a_floor, -np.log(400), 300, 15),
}

if __name__ == "__main__":
    library = ctypes.CDLL(str(Path(sys.argv[1]).resolve()))
    for name, (likelihood, truth, n_live, n_runs) in PROBLEMS.items():
        pulls = []
        for seed in range(1, n_runs + 1):
            with tempfile.TemporaryDirectory() as folder:
                MAKE["multinest"](library, f"{folder}/", likelihood, n_live, seed)
                run = nestvar.load(folder)
            found = (nestvar.estimate(run, estimator) for estimator in ("keeton_log", "reported"))
            pulls.append([(each.log_z - truth) / each.log_z_err for each in found])
        cells = (f"{column.mean():.2f} ± {column.std():.2f}" for column in np.transpose(pulls))
        print("", name, n_live, n_runs, *cells, "", sep=" | ", file=sys.stderr)  # MultiNest prints
