"""Write the runs in this folder with the real MultiNest and PolyChord.

    python make.py libmultinest.so libchord.so [FOLDER]

The stored runs are from MultiNest 3.10 and PolyChord 1.14, built without MPI from the sources that
come with CosmoSIS 3.26. Each prior is uniform on (-10, 10) in two dimensions. The files are stored
as zip archives, of which the tests unpack what they need: runs.zip has finished runs, and
running.zip copies of the files that were taken while the samplers ran.
"""

import ctypes as c
import itertools
import os
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

DOUBLES = c.POINTER(c.c_double)
PEAKS = np.array([[-6.0, -6.0], [-6.0, 5.0], [5.0, -5.0], [4.0, 4.0], [6.0, 6.0]])
HEIGHTS = np.array([0.1, 0.15, 0.2, 0.25, 0.3])
RUNNING = ("ev.dat", "live.points", "stats.dat", "resume.dat", "birth.txt", ".stats", "pc.resume")
KEPT = ("ev.dat", "live.points", "stats.dat", "resume.dat", "IS.points", ".txt", ".stats")


def gaussian(x):
    """ln Z = -ln 400. So narrow that the first rows have weights under 1e-99."""
    return float(-x @ x / (2 * 0.3**2) - np.log(2 * np.pi * 0.3**2))


def peaks(x):
    """Five modes, which hold the shares HEIGHTS of Z = 1 / 400."""
    return float(np.logaddexp.reduce(np.log(HEIGHTS) + [gaussian(x - peak) for peak in PEAKS]))


def multinest(library, root, likelihood, n_live, seed, importance=False, update=1000):
    @c.CFUNCTYPE(c.c_double, DOUBLES, c.c_int, c.c_int, c.c_void_p)
    def callback(cube, *_):
        cube[0], cube[1] = 20 * cube[0] - 10, 20 * cube[1] - 10
        return likelihood(np.array(cube[:2]))

    yes, no, real = c.c_bool(True), c.c_bool(False), c.c_double
    library.run(
        *(c.c_bool(importance), c.c_bool(not importance), no, n_live, real(0.5), real(0.3)),
        *(2, 2, 2, 100, update, real(-1e90), root.encode(), seed, (c.c_int * 2)(), no, no, yes, no),
        *(real(-1e100), 0, callback, c.CFUNCTYPE(None)(lambda: None), c.byref(c.c_void_p())),
    )


def polychord(library, root, likelihood, n_live, n_prior, seed, resume=False):
    @c.CFUNCTYPE(c.c_double, DOUBLES, c.c_int, DOUBLES, c.c_int)
    def callback(theta, *_):
        return likelihood(np.array(theta[:2]))

    @c.CFUNCTYPE(None, DOUBLES, DOUBLES, c.c_int)
    def prior(cube, theta, _):
        theta[0], theta[1] = 20 * cube[0] - 10, 20 * cube[1] - 10

    yes, no, real = c.c_bool(True), c.c_bool(False), c.c_double
    folder, name = (c.create_string_buffer(text.encode(), 1000) for text in (".", root))
    library.polychord_c_interface(
        *(callback, prior, c.CFUNCTYPE(None)(lambda: None), n_live, 10, n_prior, no, -1),
        *(
            real(0.01),
            real(-1e30),
            -1,
            real(0),
            yes,
            yes,
            no,
            c.c_bool(resume),
            no,
            no,
            yes,
            yes,
            yes,
            no,
        ),
        *(real(0.37), 2, 0, folder, name, 1, (real * 1)(1), (c.c_int * 1)(2), 0, None, None, seed),
    )


def copying(likelihood, archive, root, calls):
    """The likelihood, which at these calls stores the run's files in a folder of that number."""
    counter = itertools.count(1)

    def counted(x):
        if (call := next(counter)) in calls:
            for path in sorted(Path().glob(root + "*")):
                if path.name.endswith(RUNNING):
                    archive.write(path, f"{call}/{path.name}")
        return likelihood(x)

    return counted


def store_running(first, second, target):
    with zipfile.ZipFile(target, "w", zipfile.ZIP_LZMA) as archive:
        likelihood = copying(gaussian, archive, "mn-", (850, 1000))
        multinest(first, "mn-", likelihood, 40, seed=1, importance=True, update=8)
        likelihood = copying(gaussian, archive, "pc", (7000, 9000))
        polychord(second, "pc", likelihood, 30, n_prior=30, seed=1, resume=True)


if __name__ == "__main__":
    first, second = (c.CDLL(str(Path(name).resolve())) for name in sys.argv[1:3])
    target = Path(sys.argv[3] if sys.argv[3:] else Path(__file__).parent).resolve() / "runs.zip"
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        Path("clusters").mkdir()
        multinest(first, "one-", gaussian, 40, seed=1, importance=True)
        multinest(first, "five-", peaks, 150, seed=1)
        polychord(second, "chord", gaussian, 30, n_prior=90, seed=1)
        with zipfile.ZipFile(target, "w", zipfile.ZIP_LZMA) as archive:
            for path in sorted(Path().iterdir()):
                if path.name.endswith(KEPT) and path.name != "five-.txt":
                    archive.write(path)
        store_running(first, second, target.with_name("running.zip"))
