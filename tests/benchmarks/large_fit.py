"""Time the measured evidence of 200,000 points in 30 dimensions, and print its peak memory."""

import resource
import sys
import time

import numpy as np
from scipy import special, stats

import nestvar
from nestvar.points.rows import static_counts

NDIM, N_POINTS, N_LIVE, WIDTH = 30, 200_000, 3000, 0.15


def exact_run(bend):
    """A narrow normal likelihood under a unit normal prior, and its ln Z.

    `bend` shears every second axis into a banana. That changes ln Z a little, so it serves for
    timing alone.
    """
    rng = np.random.default_rng(0)
    counts = static_counts(N_POINTS - N_LIVE, N_LIVE)
    squares = stats.chi2.ppf(np.exp(-np.cumsum(rng.exponential(1 / counts))), NDIM)
    z = rng.standard_normal((N_POINTS, NDIM))
    z *= np.sqrt(squares / np.sum(z * z, axis=1))[:, None]
    logl = -squares / (2 * WIDTH**2)
    z[:, 1::2] += bend * (z[:, ::2] ** 2 - WIDTH**2) / WIDTH
    unit = special.ndtr(z, out=z)
    run = nestvar.Run.from_arrays(logl[:-N_LIVE], N_LIVE, logl[-N_LIVE:], unit_positions=unit)
    return run, -NDIM / 2 * np.log1p(WIDTH**-2)


if __name__ == "__main__":
    run, truth = exact_run(float(sys.argv[1]) if sys.argv[1:] else 0.0)
    start = time.process_time()
    found = nestvar.estimate(run, "measured")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(time.process_time() - start, peak, found.log_z - truth, found.log_z_err)
