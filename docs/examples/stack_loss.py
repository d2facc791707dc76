"""Which regression explains Brownlee's stack-loss data? Every estimator against the exact answer.

    python docs/examples/stack_loss.py [--live 500] [--figure FILE] [--report FILE]

The data (Brownlee 1965, public domain) ship with statsmodels. The priors are conjugate, so each
model's evidence is a multivariate Student t density.
"""

import argparse

import dynesty
import matplotlib.pyplot as plt
import numpy as np
from scipy import special, stats
from statsmodels.datasets import stackloss

import nestvar

MODELS = {
    "air": ["AIRFLOW"],
    "air + water": ["AIRFLOW", "WATERTEMP"],
    "air + water + acid": ["AIRFLOW", "WATERTEMP", "ACIDCONC"],
}
ESTIMATORS = ("measured", "keeton_log", "keeton", "skilling", "simulated", "bootstrap", "reported")
# variance ~ InverseGamma(SHAPE, SCALE); each coefficient ~ Normal(0, WIDTH^2 variance)
SHAPE, SCALE, WIDTH = 3.0, 20.0, 5.0


def design_matrix(data, columns):
    standardised = (data[columns] - data[columns].mean()) / data[columns].std()
    return np.column_stack([np.ones(len(data)), standardised])


def exact_log_z(design, response):
    shape = SCALE / SHAPE * (np.eye(len(response)) + WIDTH**2 * design @ design.T)
    return stats.multivariate_t(shape=shape, df=2 * SHAPE).logpdf(response)


def fit(design, response, n_live, rng):
    def prior_transform(unit):
        sigma = np.sqrt(SCALE / special.gammainccinv(SHAPE, unit[0]))
        return np.append(sigma, WIDTH * sigma * special.ndtri(unit[1:]))

    def log_likelihood(theta):
        residual = (response - design @ theta[1:]) / theta[0]
        return -0.5 * (residual @ residual + len(response) * np.log(2 * np.pi * theta[0] ** 2))

    ndim = design.shape[1] + 1
    sampler = dynesty.NestedSampler(
        log_likelihood, prior_transform, ndim, nlive=n_live, sample="rslice", rstate=rng
    )
    sampler.run_nested(dlogz=0.1, print_progress=False)
    return nestvar.load(sampler.results)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--live", type=int, default=500)
    parser.add_argument("--figure")
    parser.add_argument("--report")
    options = parser.parse_args()
    data, rng = stackloss.load_pandas().data, np.random.default_rng(0)
    response = data["STACKLOSS"].to_numpy()
    designs = {name: design_matrix(data, columns) for name, columns in MODELS.items()}
    runs = {name: fit(design, response, options.live, rng) for name, design in designs.items()}
    exact = {name: exact_log_z(design, response) for name, design in designs.items()}

    print(f"| ln Z | {' | '.join(MODELS)} |\n| :-- |{' --: |' * len(MODELS)}")
    print(f"| exact | {' | '.join(f'{value:.5f}' for value in exact.values())} |")
    for estimator in ESTIMATORS:
        cells = []
        for name, run in runs.items():
            found = nestvar.estimate(run, estimator, rng=0)
            miss = (found.log_z - exact[name]) / found.log_z_err
            places = 5 if estimator == "measured" else 2
            cells.append(f"{found.log_z:.{places}f} ± {found.log_z_err:.{places}f} ({miss:+.1f} σ)")
        print(f"| {estimator} | {' | '.join(cells)} |")
    columns = ["log_bayes_factor", "log_bayes_factor_err", "probability", "estimator", "status"]
    print("", nestvar.compare(runs)[columns].to_string(float_format="{:.4f}".format), sep="\n")

    if options.figure:
        figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
        nestvar.plot_volumes(runs["air + water"], ax=left)
        nestvar.plot_compare(runs, ax=right)
        figure.savefig(options.figure, dpi=130)
    if options.report:
        nestvar.report(runs, options.report)


if __name__ == "__main__":
    main()
