"""Quick dynesty runs of the problems with known evidence, and what is asked of them."""

import math

import known_problems as known
import nestvar
from nestvar.analysis.queries import analyse
from study import run_dynesty

QUICK_BOUND = {"bootstrap": 0, "enlarge": 1.5}
TWO_MODES = known.modes(10, (0.7, 0.3), (0.7, 0.7), 6)


def sampled(problem, seed=0, nlive=100, **options):
    model = (problem.log_likelihood, problem.prior_transform, problem.ndim)
    options = problem.options | (options or QUICK_BOUND)
    return nestvar.load(run_dynesty(*model, seed, nlive=nlive, run={"dlogz": 0.1}, **options))


def assert_measured(source, truth, largest_error):
    best = analyse(source).best
    assert (best.estimator, best.status) == ("measured", "pass")
    assert best.log_z_err < largest_error
    assert abs(best.log_z - truth) < 4 * best.log_z_err


def assert_withheld(source, cause):
    analysis = analyse(source)
    assert math.isnan(analysis.estimate("measured").log_z)
    assert analysis.best.estimator == "keeton_log"
    assert analysis.diagnosis["volumes"].status == "skipped"
    assert cause in analysis.diagnosis["volumes"].message
