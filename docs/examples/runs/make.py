"""Write the example runs in this folder with the real samplers.

    python make.py libmultinest.so libchord.so

They are from MultiNest 3.10, PolyChord 1.14 and bilby 2.8.2 with dynesty 3.1. Each fits a straight
line with unknown noise to the same 20 points. The script also prints the exact ln Z, by quadrature.
"""

import ctypes as c
import io
import os
import sys
from pathlib import Path

import numpy as np
from scipy import special, stats

X = np.linspace(0, 10, 20)
Y = 0.7 * X + 1 + 0.5 * np.random.default_rng(0).normal(size=len(X))
NAMES = ("slope", "intercept", "noise")
DOUBLES = c.POINTER(c.c_double)
YES, NO, REAL = c.c_bool(True), c.c_bool(False), c.c_double


def prior_transform(unit):
    """Uniform on (-5, 5), normal of width 3, and log-uniform on (0.1, 10)."""
    return [10 * unit[0] - 5, 3 * special.ndtri(unit[1]), 0.1 * 100 ** unit[2]]


def log_likelihood(slope, intercept, noise):
    """Independent Gaussian errors about the line."""
    residuals = (Y - slope * X - intercept) / noise
    return float(-residuals @ residuals / 2 - len(X) * np.log(noise * np.sqrt(2 * np.pi)))


def exact_log_z():
    """Integrate the intercept analytically, and the other two parameters on a grid."""
    grid = (np.arange(2000) + 0.5) / 2000
    slopes, _, noises = prior_transform([grid, grid, grid[5::10] - 0.5 / 2000])
    residuals = Y - slopes[:, None] * X
    covariances = (9 + noise**2 * np.eye(len(X)) for noise in noises)
    terms = [stats.multivariate_normal(cov=each).logpdf(residuals) for each in covariances]
    return special.logsumexp(terms) - np.log(np.size(terms))


def run_multinest(library):
    """100 live points, PyMultiNest's default efficiency, and no importance sampling."""

    @c.CFUNCTYPE(c.c_double, DOUBLES, c.c_int, c.c_int, c.c_void_p)
    def callback(cube, *_):
        cube[0], cube[1], cube[2] = prior_transform(cube[:3])
        return log_likelihood(*cube[:3])

    library.run(
        *(NO, NO, NO, 100, REAL(0.5), REAL(0.8), 3, 3, 3, 100, 1000, REAL(-1e90)),
        *(b"multinest/line-", 1, (c.c_int * 3)(), NO, NO, YES, NO, REAL(-1e100), 0, callback),
        *(c.CFUNCTYPE(None)(lambda: None), c.byref(c.c_void_p())),
    )
    Path("multinest/line-.paramnames").write_text("\n".join(NAMES) + "\n")
    for ending in (".txt", "post_equal_weights.dat", "summary.txt"):  # to keep the example small
        Path(f"multinest/line-{ending}").unlink(missing_ok=True)


def run_polychord(library):
    """40 live points, and no posterior files."""

    @c.CFUNCTYPE(c.c_double, DOUBLES, c.c_int, DOUBLES, c.c_int)
    def callback(theta, *_):
        return log_likelihood(*theta[:3])

    @c.CFUNCTYPE(None, DOUBLES, DOUBLES, c.c_int)
    def prior(cube, theta, _):
        theta[0], theta[1], theta[2] = prior_transform(cube[:3])

    folder, name = (c.create_string_buffer(text, 1000) for text in (b"polychord", b"line"))
    library.polychord_c_interface(
        *(callback, prior, c.CFUNCTYPE(None)(lambda: None), 40, 9, -1, NO, -1, REAL(0.01)),
        *(REAL(-1e30), -1, REAL(0), NO, NO, NO, YES, NO, NO, YES, NO, YES, NO, REAL(0.37), 3, 0),
        *(folder, name, 1, (REAL * 1)(1), (c.c_int * 1)(3), 0, None, None, 1),
    )
    Path("polychord/line.paramnames").write_text("\n".join(NAMES) + "\n")
    Path("polychord/line_dead.txt").unlink()


def run_bilby():
    """100 live points, and bilby's rwalk."""
    import bilby

    bilby.core.utils.random.seed(1)
    priors = {
        "slope": bilby.prior.Uniform(-5, 5),
        "intercept": bilby.prior.Normal(0, 3),
        "sigma": bilby.prior.LogUniform(0.1, 10),
    }
    likelihood = bilby.likelihood.GaussianLikelihood(X, Y, straight_line)
    settings = {"nlive": 100, "sample": "rwalk", "seed": 1, "check_point_plot": False}
    bilby.run_sampler(likelihood, priors, outdir="bilby", label="line", save="hdf5", **settings)
    Path("bilby/line_resume.pickle").unlink(missing_ok=True)
    remove_machine_details(Path("bilby/line_result.hdf5"))


def remove_machine_details(path):
    """Write the result again without this machine's paths and its list of packages."""
    import h5py

    with h5py.File(io.BytesIO(path.read_bytes()), "r+") as old, h5py.File(path, "w") as new:
        del old["outdir"], old["meta_data/environment_packages"], old["meta_data/loaded_modules"]
        for name in old:
            old.copy(name, new)
        new["outdir"] = "bilby"


def straight_line(x, slope, intercept):
    """The model, as bilby takes it."""
    return slope * x + intercept


if __name__ == "__main__":
    multinest, polychord = (c.CDLL(str(Path(name).resolve())) for name in sys.argv[1:3])
    os.chdir(Path(__file__).parent)
    for name in ("multinest", "polychord"):
        Path(name).mkdir(exist_ok=True)
    run_multinest(multinest)
    run_polychord(polychord)
    run_bilby()
    print(f"exact ln Z = {exact_log_z():.5f}")
