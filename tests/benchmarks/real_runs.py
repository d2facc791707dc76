"""Real dynesty runs of the known problems, made once and kept outside the project."""

import os
import pickle
import re
from functools import cache
from pathlib import Path

from fitted_models import FITTED
from known_problems import PROBLEMS
from study import run_dynesty
from trap_problems import TRAPS

CACHE = Path(os.environ.get("NESTVAR_STUDY_CACHE", Path.home() / ".cache" / "nestvar-study"))
N_LIVE = 250
_BULKY = ("bound", "proposal_stats", "blob")


@cache
def problem(name):
    return (PROBLEMS | FITTED | TRAPS)[name]()


def results(name, seed, n_live=N_LIVE):
    """dynesty's results, as a dict. A problem's own options may set the live points."""
    path = CACHE / f"{re.sub(r'[^a-zA-Z0-9]+', '-', name)}-{n_live}-{seed}.pkl"
    if not path.exists():
        known = problem(name)
        dynamic = known.options.get("dynamic")
        stop = {"dlogz_init": 0.1, "maxbatch": 2} if dynamic else {"dlogz": 0.1}
        model = (known.log_likelihood, known.prior_transform, known.ndim)
        made = run_dynesty(*model, seed, run=stop, **{"nlive": n_live} | known.options)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps({k: v for k, v in made.items() if k not in _BULKY}))
        draft.replace(path)
    return pickle.loads(path.read_bytes())
