"""How well the forecast for an unfinished run does, on real dynesty runs cut short."""

from dataclasses import replace

import numpy as np

from fitted_models import FITTED_TUNING, FITTED_UNTOUCHED
from known_problems import TUNING, UNTUNED
from nestvar import Run
from nestvar.estimators.forecast import forecast
from real_runs import results
from study import arguments, publish, seeds

N_SEEDS = 3  # the problems differ far more than the seeds do
GROUPS = {
    "synthetic, for tuning": TUNING,
    "synthetic, not tuned on": UNTUNED,
    "fitted to data, for tuning": FITTED_TUNING,
    "fitted to data, not tuned on": FITTED_UNTOUCHED,
}
STAGES = {"a tenth": 0.1, "a quarter": 0.25, "half": 0.5, "three quarters": 0.75}


def first_batch(made):
    """The rows of the static run with which even a dynamic run begins."""
    kept = np.asarray(made.get("samples_batch", np.zeros(len(made["logl"])))) == 0
    return {key: made[key][kept] for key in ("logl", "samples_id", "samples_u", "ncall")}


def cut(rows, n_dead):
    """The run as it stood after `n_dead` deaths. Each slot's next point was then alive."""
    _, first = np.unique(rows["samples_id"][n_dead:], return_index=True)
    kept = np.append(np.arange(n_dead), n_dead + np.sort(first))
    logl = rows["logl"][kept]
    return Run(
        logl=logl[:n_dead],
        n_live=len(first),
        live_logl=logl[n_dead:],
        unit_positions=rows["samples_u"][kept],
        n_calls=int(rows["ncall"][:n_dead].sum()) + len(first),
    )


def true_end(rows):
    """The dead points at which the live points hold 5% of Z, from the whole run."""
    logl, n_live = rows["logl"], len(np.unique(rows["samples_id"]))
    counts = np.minimum(n_live, np.arange(len(logl), 0, -1))
    depths = np.cumsum(np.log1p(1 / counts))
    log_weights = logl - depths - np.log(counts)
    weights = np.exp(log_weights - log_weights.max())
    last = np.searchsorted(np.cumsum(weights), 0.95 * weights.sum())
    return round(depths[last] / np.log1p(1 / n_live))


def true_calls(rows, end):
    """The calls up to `end`. Any deaths beyond the run's last cost what its latest did."""
    n_live = len(np.unique(rows["samples_id"]))
    calls = rows["ncall"][:-n_live]
    return n_live + calls[:end].sum() + max(0, end - len(calls)) * calls[-n_live:].mean()


def score(runs, stage):
    """One row of the table. A run without a forecast counts as not within 25%."""
    close, close_without_positions, held, call_ratios = [], [], [], []
    for rows in runs:
        end = true_end(rows)
        run = cut(rows, round(stage * end))
        found, bare = forecast(run), forecast(replace(run, unit_positions=None))
        close.append(found is not None and abs(found.n_dead / end - 1) <= 0.25)
        close_without_positions.append(bare is not None and abs(bare.n_dead / end - 1) <= 0.25)
        if found is not None:
            held.append(found.n_dead_low <= end <= found.n_dead_high)
            call_ratios.append(found.n_calls / true_calls(rows, end))
    calls_close = np.abs(np.log2(call_ratios)) <= 1
    fractions = [len(held) / len(runs), *map(np.mean, (close, close_without_positions, held))]
    return [f"{fraction:.0%}" for fraction in (*fractions, np.mean(calls_close))]


def main():
    options, table = arguments(__doc__), []
    for group, names in GROUPS.items():
        chosen = seeds(N_SEEDS, options.scale)
        runs = [first_batch(results(name, seed)) for name in names for seed in chosen]
        table += [[group, len(runs), words, *score(runs, at)] for words, at in STAGES.items()]
    header = ["problems", "runs", "cut at", "has a forecast", "within 25%"]
    header += ["without positions", "range holds", "calls within a factor of 2"]
    publish("forecast.md", "forecast", header, table, options.write)


if __name__ == "__main__":
    main()
