"""bilby's results for each sampler, its likelihood ratio, and its priors."""

import json
import math
import zipfile
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import fortran_files
import nestvar
from fuzz import ultranest_files
from helpers import DATA, ROOT, SHARED, finished, make_sampler, needs_shared
from nestvar import InputError, Run, estimate, load
from nestvar.loading import ReadOptions, read
from nestvar_adapters.bilby.priors import with_priors
from nestvar_adapters.toolkit import ReportedEvidence
from sampler_files import (
    assert_matches_sampler,
    flagged_notes,
    loaded,
    log_z,
    stored,
    stored_json,
    unpacked,
)

PICKLE, RESULT = "bilby-shaped_dynesty.pickle", "bilby-shaped_result.hdf5"
PRIORS = stored_json("bilby-priors.json")
NOISE = -500.0


@pytest.fixture
def result():
    return stored_json("bilby-dynamic_result.json")


def written(result, path):
    path.write_text(json.dumps(result))
    return path


@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        (RESULT, "dynesty"),
        ("bilby-dynamic_result.json", "dynamicdynesty"),
        ("bilby-ultranest_result.json", "ultranest"),
        ("bilby-ultranest-cut_result.json", "ultranest"),
        ("bilby-nestle_result.pkl", "nestle"),
        ("bilby-nessai_result.json", "nessai"),
    ],
)
def test_a_real_result_gives_bilbys_own_evidence(name, sampler):
    run = loaded(name)
    assert (run.sampler, run.names[:2]) == (sampler, ("x", "y"))
    assert_matches_sampler(run)
    assert -8 < log_z(run) < -3  # with the noise evidence added
    assert len(run.live_logl) >= 20
    assert not flagged_notes(run)


def test_ultranests_counts_survive_weights_that_underflow():
    result = stored_json("bilby-ultranest_result.json")
    expected = load(result)
    result["nested_samples"]["content"]["weights"][:50] = [0.0] * 50
    np.testing.assert_array_equal(load(result).n_live, expected.n_live)


def test_a_result_object(result, tmp_path):
    expected = load(written(result, tmp_path / "a.json"))
    hidden = {"_nested_samples": pd.DataFrame(result.pop("nested_samples")["content"])}
    hidden["_priors"] = result.pop("priors")
    assert load(SimpleNamespace(**result, **hidden)) == expected


def test_the_pickle_and_the_result_of_one_run_agree(tmp_path):
    alone = load(unpacked(tmp_path, PICKLE))
    assert "ln B against noise" in flagged_notes(alone)["noise_evidence"]
    assert alone.constrained_prior is None
    whole, run = load(unpacked(tmp_path, RESULT)), load(tmp_path / PICKLE)
    assert log_z(run) == pytest.approx(log_z(whole), abs=1e-9)
    assert log_z(run) == pytest.approx(log_z(alone) + NOISE, abs=1e-9)
    assert run.reported == pytest.approx(whole.reported)
    assert (flagged_notes(run), run.names, run.constrained_prior) == ({}, ("x", "y", "z"), False)
    np.testing.assert_allclose(whole.unit_positions, alone.unit_positions, atol=1e-12)
    np.testing.assert_allclose(whole.log_prior, run.log_prior)


def test_another_runs_result_beside_a_pickle_is_not_believed(result, tmp_path):
    alone = load(unpacked(tmp_path, PICKLE))
    for other in (result, result | {"nested_samples": None}):
        written(other, tmp_path / "bilby-shaped_result.json")
        run = load(tmp_path / PICKLE)
        assert (log_z(run), run.names) == (log_z(alone), None)
        assert "another run" in flagged_notes(run)["noise_evidence"]


@pytest.mark.parametrize(
    "change", [{"nested_samples": None}, {"use_ratio": None}, {"priors": None}]
)
def test_a_sparser_result_still_settles_the_pickle(change, result, tmp_path):
    path = written(result, tmp_path / "bilby-dynamic_result.json")
    expected = log_z(path)
    written(result | change, path)
    assert log_z(unpacked(tmp_path, "bilby-dynamic_dynesty.pickle")) == pytest.approx(expected)


def test_a_wrapped_samplers_own_file_gets_the_noise_evidence(result, tmp_path):
    path = unpacked(tmp_path / "fit_nessai", "result.hdf5", prefix="nessai-")
    alone = load(path)
    own = {"log_evidence": alone.reported[0] + NOISE, "nested_samples": None}
    written(result | own, tmp_path / "fit_result.json")
    assert log_z(path) == pytest.approx(log_z(alone) + NOISE)


def test_a_ratio_without_a_noise_evidence_is_named(result):
    unknown = {"log_evidence": math.nan, "log_noise_evidence": math.nan}
    run = load(result | unknown)
    assert log_z(run) == pytest.approx(log_z(result) - NOISE)
    assert "is ln B against noise" in flagged_notes(run)["noise_evidence"]


def multinests(result, modes):
    """nestle's points in the columns that bilby gives MultiNest's, the live points unsorted."""
    run = loaded("nestle.pkl")
    logl = np.append(run.logl, run.live_logl[::-1])
    table = {"log_likelihood": logl - NOISE, "mode": np.resize(modes, len(logl))}
    settings = {"sampler": "pymultinest", "sampler_kwargs": {"n_live_points": 40}}
    return result | settings | {"nested_samples": table, "log_evidence": run.reported[0]}


def test_multinest_through_bilby(result):
    assert log_z(multinests(result, [1])) == pytest.approx(log_z(loaded("nestle.pkl")))
    with pytest.raises(InputError, match=r"modes.*pm_<label>"):
        load(multinests(result, [1, 2]))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"nested_samples": None}, "_dynesty.pickle"),
        ({"nested_samples": None, "sampler": "pypolychord"}, "folder chains"),
        ({"nested_samples": None, "sampler": "ptemcee"}, "keeps none for ptemcee"),
        ({"nested_samples": {"log_likelihood": [1], "logW": [0]}}, "importance sampler"),
        ({"meta_data": {"reweighted_using_rejection_sampling": True}}, "reweighted"),
    ],
)
def test_a_result_with_only_an_evidence(change, reason, result):
    found = read(result | change, ReadOptions())[1]
    assert isinstance(found, ReportedEvidence)
    assert (found.log_z, found.log_z_err) == (result["log_evidence"], result["log_evidence_err"])
    with pytest.raises(InputError, match=reason):
        load(result | change)


def test_an_mcmc_result_is_refused(result):
    chain = {"sampler": "emcee", "log_evidence": math.nan, "log_bayes_factor": math.nan}
    with pytest.raises(InputError, match=r"emcee.*MCMC"):
        load(result | chain | {"nested_samples": None})


def run_at(values, priors):
    run = Run.from_arrays(np.arange(len(values)), 5, positions=np.c_[values], names=["a"])
    return with_priors(run, {"search_parameter_keys": ["a"], "priors": priors})


@pytest.mark.parametrize("form", ["json", "repr"])
@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior["json"]["__name__"])
def test_each_prior_is_bilbys(prior, form):
    expected, kind = np.array(prior["ln_prob"]), prior["json"]["__name__"]
    if kind in ("Sine", "Cosine"):  # bilby normalises these over their whole range only
        bounds = (prior["json"]["kwargs"][key] for key in ("minimum", "maximum"))
        expected -= math.log(quad(math.sin if kind == "Sine" else math.cos, *bounds)[0] / 2)
    for priors in ({"a": prior[form]}, json.dumps({"a": prior[form]})):
        run = run_at(prior["values"], priors)
        np.testing.assert_allclose(run.unit_positions[:, 0], prior["unit"], atol=1e-8)
        np.testing.assert_allclose(run.log_prior, expected, atol=1e-8)


UNIFORM = "Uniform(minimum=0, maximum=1)"


@pytest.mark.parametrize(
    "priors",
    [
        {"a": "ConditionalUniform(condition_func='f', minimum=0, maximum=1)"},
        {"a": "MultivariateGaussian(dist=MultivariateGaussianDist(names=['a', 'b']), name='a')"},
        {"a": f"mine.{UNIFORM}"},
        {"a": PRIORS[0]["json"] | {"__module__": "__main__"}},
        {"a": UNIFORM, "__module__": "mine", "__name__": "MyPriorDict"},
        {"a": "Uniform(minimum=0, maximum=0.5)"},
        {"a": "Uniform(minimum=0, maximum=abs(-1))"},
        {"a": "Uniform(minimum=0"},
        {"b": UNIFORM},
        None,
    ],
)
def test_a_prior_that_is_not_plain_gives_nothing(priors):
    run = run_at([0.2, 0.7], priors)
    assert (run.unit_positions, run.log_prior) == (None, None)


@pytest.mark.parametrize(
    ("other", "constrained"),
    [
        ("Constraint(minimum=0, maximum=3)", True),
        ("DeltaFunction(peak=1)", False),
        ("my.X()", None),
    ],
)
def test_a_constraint_leaves_unit_positions_but_no_density(other, constrained):
    run = run_at([0.2, 0.7], {"a": UNIFORM, "b": other})
    assert run.constrained_prior is constrained
    assert run.unit_positions[:, 0].tolist() == [0.2, 0.7]
    assert (run.log_prior is not None) == (constrained is False)


@needs_shared
@pytest.mark.parametrize("name", ["plain", "ratio", "constraint", "cut"])
def test_both_files_of_the_shared_runs_agree(name):
    folder = SHARED / "sampler-runs" / f"bilby-{name}"
    whole, run = load(folder / "run_result.json"), load(folder / "run_dynesty.pickle")
    assert estimate(run).log_z == pytest.approx(estimate(whole).log_z, abs=1e-9)
    assert run.constrained_prior is whole.constrained_prior is (name == "constraint")
    np.testing.assert_allclose(whole.unit_positions, run.unit_positions, atol=1e-12)


@pytest.mark.parametrize("wrapped", ["ultranest", "pymultinest"])
def test_a_wrapped_samplers_folder_gets_the_noise_evidence(wrapped, run, tmp_path):
    if wrapped == "ultranest":
        folder, files = tmp_path / "ultra_fit", ultranest_files(run)[0][0]
    else:
        with zipfile.ZipFile(DATA / "fortran" / "runs.zip") as archive:
            names = (name for name in archive.namelist() if name.startswith("one-"))
            folder, files = tmp_path / "pm_fit", {name[4:]: archive.read(name) for name in names}
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    ratio = nestvar.load(folder)
    result = {"sampler": wrapped, "search_parameter_keys": ["x", "y"], "use_ratio": True}
    result |= {"log_noise_evidence": -500.0, "log_evidence": ratio.reported[0] - 500}
    (tmp_path / "fit_result.json").write_text(json.dumps(result))
    for source in (
        folder,
        folder / ("results/points.hdf5" if wrapped == "ultranest" else "ev.dat"),
    ):
        assert nestvar.load(source).logl == pytest.approx(ratio.logl - 500)
    (tmp_path / "fit_result.json").write_text(json.dumps(result | {"log_evidence": 3.0}))
    assert "noise_evidence" in [note.check for note in nestvar.load(folder).notes]


EXAMPLE = ROOT / "docs" / "examples" / "runs" / "bilby"


def test_either_file_of_a_run_gives_the_whole_run():
    from_result, run = load(EXAMPLE / "line_result.hdf5"), load(EXAMPLE / "line_dynesty.pickle")
    assert run.birth_logl is not None
    assert replace(from_result, n_calls=run.n_calls) == run
    assert (run.frontend, run.sampler_options) == ("bilby", ("rwalk",))
    assert [row["path"] for row in nestvar.catalogue(EXAMPLE, quick=True)] == [
        str(EXAMPLE / "line_result.hdf5")
    ]


@pytest.mark.parametrize(
    "content", [b"not a pickle", stored(PICKLE), stored(PICKLE)[:999]], ids=len
)
def test_a_pickle_that_is_not_the_results_is_not_used(content, result, tmp_path):
    expected = load(written(result, tmp_path / "fit_result.json"))
    (tmp_path / "fit_dynesty.pickle").write_bytes(content)
    run = load(tmp_path / "fit_result.json")
    assert replace(run, notes=run.notes[:-1]) == expected
    assert "fit_dynesty.pickle is not used" in run.notes[-1].message


def test_an_earlier_checkpoint_gives_the_finished_run(tmp_path):
    sampler = finished(make_sampler(), maxiter=100, add_live=False)
    sampler.save(str(tmp_path / "fit_resume.pickle"))
    assert load(tmp_path / "fit_resume.pickle").n_points < 200
    results = finished(sampler).results
    table = {"log_likelihood": results.logl, "weights": results.importance_weights()}
    result = {"sampler": "dynesty", "search_parameter_keys": [], "log_evidence": results.logz[-1]}
    result["nested_samples"] = {name: column.tolist() for name, column in table.items()}
    written(result, tmp_path / "fit_result.json")
    assert load(tmp_path / "fit_resume.pickle").n_points == len(results.logl)


def polychord_under_bilby(folder, priors):
    """A real PolyChord run that discarded half of its first draws, in bilby's layout."""
    root = fortran_files.unpacked(folder / "chains", "chord", "_dead-birth.txt", ".stats")
    np.savetxt(
        root + "_dead-birth.txt", np.loadtxt(root + "_dead-birth.txt")[:, [0, 1, 0, 1, 2, 3]]
    )
    (folder / "chains" / "chord.prior_info").write_text("nprior = 90\nndiscarded = 180\n")
    if priors is not None:
        box = dict.fromkeys("xy", "Uniform(minimum=-10, maximum=10)")
        result = {"sampler": "pypolychord", "search_parameter_keys": ["x", "y"]}
        result |= {"priors": box | priors, "log_evidence": load(root).reported[0]}
        written(result, folder / "chord_result.json")
    return root


@pytest.mark.parametrize(
    ("priors", "log_x0"), [({"r": "Constraint(minimum=0, maximum=1)"}, 0), ({}, math.log(0.5))]
)
def test_polychords_discards_lower_ln_z_unless_they_broke_a_constraint(priors, log_x0, tmp_path):
    root = polychord_under_bilby(tmp_path, priors)
    for source in (root, tmp_path / "chord_result.json"):
        run = load(source)
        assert log_z(run) == pytest.approx(run.reported[0] + log_x0, abs=0.01)
        assert (run.names, flagged_notes(run)) == (("x", "y"), {})
        assert 20 * run.unit_positions - 10 == pytest.approx(run.positions)


def test_polychords_discards_are_flagged_without_bilbys_result(tmp_path):
    run = load(polychord_under_bilby(tmp_path, None))
    assert "0.69 higher" in flagged_notes(run)["starting_volume"]


@needs_shared
def test_both_files_of_a_public_run_get_one_verdict():
    folder = SHARED / "evidence-cases" / "public" / "pta-bilby"
    for path in folder.iterdir():
        assert "(bilby: nact)" in nestvar.check(path, quick=True).flagged["neighbours"].message
