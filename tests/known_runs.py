"""Quick dynesty runs of the problems with known evidence."""

import known_problems as known
import nestvar
from study import run_dynesty

QUICK_BOUND = {"bootstrap": 0, "enlarge": 1.5}
TWO_MODES = known.modes(10, (0.7, 0.3), (0.7, 0.7), 6)


def sampled(problem, seed=0, nlive=100, **options):
    model = (problem.log_likelihood, problem.prior_transform, problem.ndim)
    options = problem.options | (options or QUICK_BOUND)
    return nestvar.load(run_dynesty(*model, seed, nlive=nlive, run={"dlogz": 0.1}, **options))
