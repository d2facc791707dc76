"""A damaged table is right, flagged or refused, unless its columns cannot show the damage.

For more cases than the test suite's: PYTHONPATH=tests python tests/adapters/test_damage.py 40
"""

import collections
import itertools
import sys

import numpy as np
import pytest
from scipy.special import logsumexp

import nestvar
from helpers import BALL, ball_run
from nestvar.points.rows import rows_of

COUNT_COLUMNS = ("nlive", "birth", "logvol", "logwt", "weight")
COLUMN_SETS = [
    names
    for size in range(len(COUNT_COLUMNS) + 1)
    for names in itertools.combinations(COUNT_COLUMNS, size)
    if not {"logwt", "weight"} <= set(names)
]


def sound_table(rng):
    """An exact run, written by one of the conventions. `weight` adds up to 1."""
    n_live = int(rng.integers(40, 160))
    rows = rows_of(ball_run(n_live, 12 * n_live, rng.integers(2**31), births=True))
    falls = np.log1p(1 / rows.counts) if rng.random() < 0.5 else 1 / rows.counts
    logvol = -np.cumsum(falls)
    shells = logvol + np.log(np.expm1(falls))
    if rng.random() < 0.5:
        shells[-n_live:] = logvol[-n_live - 1] - np.log(n_live)
    trapezoids = np.logaddexp(rows.logl, np.append(-np.inf, rows.logl[:-1])) - np.log(2)
    logwt = shells + (trapezoids if rng.random() < 0.5 else rows.logl)
    table = {"x": rng.normal(size=len(logwt)), "logl": rows.logl, "birth": rows.birth_logl}
    table |= {"nlive": rows.counts, "logvol": logvol, "logwt": logwt}
    return table | {"weight": np.exp(logwt - logsumexp(logwt))}, n_live


def chosen(pick):
    def damage(table, n_live, rng):
        rows = pick(len(table["logl"]), rng)
        return {name: values[rows] for name, values in table.items()}, n_live

    return damage


def rounded(table, n_live, rng):
    form = rng.choice(["{:.0f}", "{:.1f}", "{:.2f}", "{:.4f}", "{:.3g}", "{:.5g}"])
    kept = {k: np.array([float(form.format(v)) for v in table[k]]) for k in table}
    return kept, n_live


def rescaled(table, n_live, rng):
    shift = rng.normal(0, 5)
    changes = {"logwt": lambda v: v + shift, "weight": lambda v: v * np.exp(shift)}
    return {k: changes.get(k, np.copy)(v) for k, v in table.items()}, n_live


def miscounted(table, n_live, rng):
    return table, int(n_live * rng.choice([0.25, 0.5, 2, 4]))


DAMAGE = {
    "none": lambda table, n_live, rng: (table, n_live),
    "head cut": chosen(lambda n, rng: np.arange(rng.integers(1, 0.7 * n), n)),
    "tail cut": chosen(lambda n, rng: np.arange(rng.integers(0.2 * n, n))),
    "middle cut": chosen(
        lambda n, rng: np.delete(np.arange(n), slice(*sorted(rng.integers(5, n - 5, 2))))
    ),
    "thinned": chosen(lambda n, rng: np.arange(0, n, rng.integers(2, 6))),
    "thinned at random": chosen(lambda n, rng: np.flatnonzero(rng.random(n) < rng.uniform(0.2, 1))),
    "shuffled": chosen(lambda n, rng: rng.permutation(n)),
    "duplicated": chosen(
        lambda n, rng: np.repeat(np.arange(n), 1 + (rng.random(n) < rng.random()))
    ),
    "rounded": rounded,
    "rescaled": rescaled,
    "miscounted": miscounted,
}
# The table of docs/sources.md.
CANNOT_SHOW = {
    (): {"head cut", "tail cut", "middle cut", "thinned", "thinned at random", "miscounted"},
    ("nlive",): {"head cut", "middle cut"},
    ("weight",): {"head cut"},
    ("nlive", "weight"): {"head cut"},
}


def outcome(names, damage, seed):
    rng = np.random.default_rng([seed, COLUMN_SETS.index(names), list(DAMAGE).index(damage)])
    table, n_live = sound_table(rng)
    table = {name: table[name] for name in ("x", "logl", *names)}
    before = nestvar.estimate(nestvar.load(table, n_live=n_live))
    table, n_live = DAMAGE[damage](table, n_live, rng)
    is_stated = not names or damage == "miscounted" or rng.random() < 0.5
    try:
        run = nestvar.load(table, n_live=n_live if is_stated else None)
    except nestvar.InputError as error:
        assert "not laid out" not in str(error)
        return "refused"
    if damage == "none":
        assert nestvar.estimate(run) == before
        return "flagged" if any(note.status != "pass" for note in run.notes) else "right"
    if any(note.status != "pass" for note in run.notes) or nestvar.check(run).flagged:
        return "flagged"
    found = nestvar.estimate(run)
    return "right" if abs(found.log_z - BALL.log_z) < 3.5 * found.log_z_err else "wrong"


@pytest.mark.parametrize("names", COLUMN_SETS, ids="+".join)
def test_damage_is_right_flagged_or_refused(names):
    for damage, seed in itertools.product(DAMAGE, range(2)):
        found = outcome(names, damage, seed)
        assert found != "wrong" or damage in CANNOT_SHOW.get(names, ()), (damage, seed)
        assert found == "right" or damage != "none", seed


if __name__ == "__main__":
    totals = collections.Counter()
    for names, damage in itertools.product(COLUMN_SETS, DAMAGE):
        found = [outcome(names, damage, seed) for seed in range(100, 100 + int(sys.argv[1]))]
        kind = "cannot show" if damage in CANNOT_SHOW.get(names, ()) else "damaged"
        totals.update(("sound" if damage == "none" else kind, each) for each in found)
        if "wrong" in found or (damage == "none" and set(found) != {"right"}):
            print(names, damage, kind, dict(collections.Counter(found)))
    print(sorted(totals.items()))
