"""Advice names the options of the program that the user ran."""

import inspect
import re
import typing
from dataclasses import replace

import dynesty
import pytest

import nestvar
from nestvar.checks.advice import Remedy, program_and_sampler, setting


@pytest.mark.parametrize(
    ("made_with", "remedy", "named", "not_named"),
    [
        ("cosmosis polychord", "live points", "CosmoSIS: live_points", "nlive"),
        ("cosmosis polychord", "depth", "tolerance", "precision_criterion"),
        ("cosmosis multinest", "bound", "a lower efficiency", "efr"),
        ("cobaya polychord", "steps", "Cobaya: num_repeats", "polychord"),
        ("bilby dynesty", "steps", "nact", "walks"),
        ("bilby dynesty", "periodic", "boundary='periodic'", "dynesty"),
        ("bilby dynamicdynesty", "live points", "bilby: nlive_init", "dynesty"),
        ("bilby pymultinest", "depth", "evidence_tolerance", "tol,"),
        ("dynesty dynamic", "depth", "dlogz_init", "dlogz="),
        ("bilby dynesty rwalk", "steps", "nact", "naccept"),
        ("bilby dynesty rslice", "steps", "slices", "nact"),
        ("dynesty rwalk", "steps", "walks", "slices"),
        ("montepython multinest", "live points", "--NS_n_live_points", "nlive"),
        ("dynesty", "depth", "dlogz=", "dlogz_init"),
        ("dynesty", "bound", "bootstrap", "bootstrap=5"),
        ("ultranest", "periodic", "wrapped_params", "dynesty"),
    ],
)
def test_the_option_is_the_programs_own(made_with, remedy, named, not_named):
    advice = setting(made_with, remedy)
    assert named in advice
    assert not_named not in advice


@pytest.mark.parametrize(
    ("made_with", "remedy"),
    [("new", "depth"), ("polychord", "periodic"), ("cosmosis dynesty", "steps")],
)
def test_no_option_is_invented(made_with, remedy):
    assert setting(made_with, remedy) == ""


def functions_with_options(sampler):
    if sampler == "ultranest":
        reactive = pytest.importorskip("ultranest").ReactiveNestedSampler
        steps = pytest.importorskip("ultranest.stepsampler").SliceSampler
        return reactive, reactive.run, steps
    return {
        "dynesty": (dynesty.NestedSampler, dynesty.sampler.Sampler.run_nested),
        "dynamic dynesty": (dynesty.DynamicNestedSampler, dynesty.DynamicNestedSampler.run_nested),
        "nestvar": (nestvar.sample,),
    }[sampler]


@pytest.mark.parametrize("sampler", ["dynesty", "dynamic dynesty", "ultranest", "nestvar"])
def test_the_installed_samplers_take_the_options(sampler):
    taken = {
        name for f in functions_with_options(sampler) for name in inspect.signature(f).parameters
    }
    advice = " ".join(setting(sampler, r).partition(":")[2] for r in typing.get_args(Remedy))
    prose = {"a", "for", "lower", "no", "or", "s", "sampler", "step", "the", "use", "with"}
    named = set(re.findall(r"[a-z_]+", re.sub(r"'\w+'", "", advice))) - prose
    assert len(named) >= 3
    assert named <= taken


def test_a_run_tells_which_program_and_method_made_it(run):
    wrapped = replace(run, frontend="bilby", sampler_options=("dynamic", "acceptance-walk"))
    assert setting(program_and_sampler(wrapped), "steps") == " (bilby: naccept)"
    assert setting(program_and_sampler(wrapped), "live points") == " (bilby: nlive_init)"
