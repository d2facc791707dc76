"""The option to change, as the program that the user ran calls it.

The names are those of dynesty 3.2, PolyChord 1.22, PyMultiNest 2.12, UltraNest 4.6, nestle 0.2,
nessai 0.15, CPNest 0.12, BlackJAX 1.7, bilby 2.8, Cobaya 3.6, CosmoSIS 3 and MontePython 3.
"""

from typing import Literal, TypeAlias

from nestvar.run import Run

Remedy: TypeAlias = Literal["depth", "live points", "steps", "bound", "periodic"]
_Options: TypeAlias = dict[Remedy, str]

_DYNESTY: _Options = {
    "depth": "dlogz=0.1 with no maxiter or maxcall",
    "live points": "nlive",
    "steps": "walks for sample='rwalk', slices for 'rslice'",
    # Uniform sampling already has bootstrap=5, and giving `enlarge` would turn that off.
    "bound": "bootstrap=20 for sample='unif'; or use sample='rslice'",
    "periodic": "periodic",
}
_DYNAMIC: _Options = {
    "depth": "dlogz_init=0.01 with no maxiter or maxcall",
    "live points": "nlive_init",
}
_POLYCHORD: _Options = {
    "depth": "a lower precision_criterion",
    "live points": "nlive",
    "steps": "num_repeats",
}
_MULTINEST: _Options = {
    "depth": "a lower tol, or evidence_tolerance in PyMultiNest",
    "live points": "nlive, or n_live_points in PyMultiNest",
    "bound": "a lower efr, or sampling_efficiency in PyMultiNest",
    "periodic": "pWrap, or wrapped_params in PyMultiNest",
}
_ULTRANEST: _Options = {
    "depth": "a lower frac_remain",
    "live points": "min_num_live_points",
    "steps": "the step sampler's nsteps",
    "periodic": "wrapped_params",
}
_NESTLE: _Options = {
    "depth": "a lower dlogz",
    "live points": "npoints",
    "steps": "steps",
    "bound": "enlarge",
}
_NESSAI: _Options = {
    "depth": "a lower stopping",
    "live points": "nlive",
    "bound": "volume_fraction",
    "periodic": "'periodic' in reparameterisations",
}
_CPNEST: _Options = {"live points": "nlive", "steps": "maxmcmc"}

_SAMPLERS: dict[str, _Options] = {
    "dynamic dynesty": _DYNESTY | _DYNAMIC,  # the first name whose words all occur is used
    "dynesty": _DYNESTY,
    "polychord": _POLYCHORD,
    "multinest": _MULTINEST,
    "ultranest": _ULTRANEST,
    "nestle": _NESTLE,
    "nessai": _NESSAI,
    "cpnest": _CPNEST,
    "blackjax": {"steps": "num_inner_steps"},
    "nestvar": {"depth": "a lower epsilon", "live points": "n_live", "steps": "mcmc_steps"},
}

_BILBY_PERIODIC: _Options = {"periodic": "boundary='periodic' in the prior"}
# bilby's own proposals use no bound, and `walks` does not set their length.
_BILBY_DYNESTY: _Options = _BILBY_PERIODIC | {
    "depth": _DYNESTY["depth"],
    "live points": "nlive",
    "steps": "nact for sample='act-walk' or 'rwalk', naccept for 'acceptance-walk'",
}
_COSMOSIS: _Options = {
    "depth": "a lower tolerance, and a max_iterations that is not reached",
    "live points": "live_points",
}

# A program that runs a sampler for the user may rename its options, or offer only some of them.
_PROGRAMS: dict[str, dict[str, _Options]] = {
    "bilby": {
        "dynamic dynesty": _BILBY_DYNESTY | _DYNAMIC,
        "dynesty": _BILBY_DYNESTY,
        "polychord": _POLYCHORD,
        "multinest": _BILBY_PERIODIC
        | {
            "depth": "a lower evidence_tolerance",
            "live points": "nlive",
            "bound": "a lower sampling_efficiency",
        },
        "ultranest": _ULTRANEST
        | _BILBY_PERIODIC
        | {  # `nlive` selects UltraNest's simple sampler, which has other options
            "depth": "a lower frac_remain, or a lower dlogz if you set nlive",
            "live points": "min_num_live_points, or nlive if you set it",
        },
        "nestle": _NESTLE | {"live points": "nlive"},
        "nessai": _NESSAI,
        "cpnest": _CPNEST,
    },
    "Cobaya": {"polychord": _POLYCHORD},
    "CosmoSIS": {
        "polychord": _COSMOSIS | {"steps": "num_repeats"},
        "multinest": _COSMOSIS | {"bound": "a lower efficiency", "periodic": "wrapped_params"},
        "dynesty": {"depth": "a lower dlogz", "live points": "nlive"},
    },
    "MontePython": {
        "polychord": {
            "depth": "a lower --PC_precision_criterion",
            "live points": "--PC_nlive",
            "steps": "--PC_num_repeats",
        },
        "multinest": {
            "depth": "a lower --NS_evidence_tolerance",
            "live points": "--NS_n_live_points",
            "bound": "a lower --NS_sampling_efficiency",
        },
    },
}

# Where the source names dynesty's sampling method, the advice is for that method alone.
_SLICES: _Options = {"steps": "slices", "bound": "enlarge"}
_DYNESTY_METHODS: dict[str, _Options] = {
    "unif": {"steps": "sample='unif' has none, so use 'rslice'", "bound": "bootstrap=20"},
    "rwalk": {"steps": "walks", "bound": "enlarge"},
    "slice": _SLICES,
    "rslice": _SLICES,
}
_BILBY_METHODS: dict[str, _Options] = _DYNESTY_METHODS | {
    "rwalk": {"steps": "nact"},
    "act-walk": {"steps": "nact"},
    "acceptance-walk": {"steps": "naccept"},
}


def program_and_sampler(run: Run) -> str:
    """Return what `setting` needs to know of a run, such as "bilby dynesty rwalk"."""
    words = (run.frontend, run.sampler, *run.sampler_options)
    return " ".join(word for word in words if word)


def setting(sampler: str, remedy: Remedy) -> str:
    """Name the option that applies a remedy.

    Parameters
    ----------
    sampler : str
        The sampler's name, or better, what `program_and_sampler` gives for the run.
    remedy : {"depth", "live points", "steps", "bound", "periodic"}
        Run for longer, use more live points, lengthen the chains, widen the bound, or declare a
        parameter periodic.

    Returns
    -------
    str
        A parenthesis to append to the advice, such as " (dynesty: nlive)". It is empty if the
        program is unknown or has no such option.
    """
    words = sampler.lower()
    program = next((name for name in _PROGRAMS if name.lower() in words), None)
    samplers = _SAMPLERS if program is None else _PROGRAMS[program]
    name = next((name for name in samplers if all(part in words for part in name.split())), "")
    options = samplers.get(name, {})
    if "dynesty" in name and program in (None, "bilby"):
        methods = _DYNESTY_METHODS if program is None else _BILBY_METHODS
        options = options | next((methods[word] for word in words.split() if word in methods), {})
    return f" ({program or name}: {options[remedy]})" if remedy in options else ""
