"""The setting to change, in the words of the sampler that made the run."""

from typing import Literal, TypeAlias

Remedy: TypeAlias = Literal["depth", "live points", "steps", "bound"]

_SETTINGS: dict[str, dict[Remedy, str]] = {
    "dynesty": {
        "depth": "dlogz=0.1 with no maxiter or maxcall",
        "live points": "nlive",
        "steps": "walks for sample='rwalk', slices for 'rslice'",
        "bound": "bootstrap=5, or enlarge=2; or use sample='rslice'",
    },
    "polychord": {"depth": "precision_criterion", "live points": "nlive", "steps": "num_repeats"},
    "multinest": {
        "depth": "a lower tol, or evidence_tolerance",
        "live points": "nlive, or n_live_points",
        "bound": "a lower efr, or sampling_efficiency",
    },
    "ultranest": {
        "depth": "frac_remain",
        "live points": "min_num_live_points",
        "steps": "the step sampler's nsteps",
    },
    "nestle": {"depth": "dlogz", "live points": "npoints", "steps": "steps", "bound": "enlarge"},
    "nessai": {"depth": "stopping", "live points": "nlive"},
    "cpnest": {"live points": "nlive", "steps": "maxmcmc"},
    "blackjax": {"steps": "num_inner_steps"},
    "nestvar": {"depth": "epsilon", "live points": "n_live", "steps": "mcmc_steps"},
}


def setting(sampler: str, remedy: Remedy) -> str:
    """Such as " (dynesty: nlive)"; or nothing, for a sampler that we do not know."""
    name = next((name for name in _SETTINGS if name in sampler.lower()), "")
    words = _SETTINGS.get(name, {}).get(remedy)
    return f" ({name}: {words})" if words else ""
