"""Real dynesty runs: made here, written by older versions, and in every container."""

import bz2
import copy
import gzip
import json
import lzma
import pickle
from collections import OrderedDict
from types import SimpleNamespace

import dill
import h5py
import numpy as np
import pytest
from dynesty import utils

import nestvar
from helpers import (
    DATA,
    DISC_LOG_Z,
    FLOOR_LOG_Z,
    PLANE,
    assert_same_evidence,
    dump,
    finished,
    make_sampler,
    on_a_disc,
    pull,
    shared_cases,
    with_a_floor,
)
from nestvar import InputError, check, estimate, load
from nestvar.points.rows import all_logl, rows_of

ARRAYS = ("logl", "logvol", "logwt", "logz", "logzerr", "samples")
# A part of a file's name, and the check that must flag it.
FLAWS = {
    "maxiter": "converged",
    "checkpoint_static": "converged",
    "checkpoint_dynamic_base": "converged",
    "resampled": "repeated_points",
    "1.0.1/plateau": "plateaus",
    "2.1.5/neginf_merged": "starting_volume",
}


@pytest.mark.parametrize(("path", "entry"), shared_cases("dynesty-versions"))
def test_every_version_is_right_or_flagged_with_the_cause(path, entry):
    if "reweighted" in path.name:
        with pytest.raises(InputError, match="reweighted"):
            load(path)
        return
    run = load(path)
    causes = {name for part, name in FLAWS.items() if part in path.as_posix()}
    flagged = set(check(run, quick=True).flagged)
    assert causes <= flagged if causes else not flagged
    if "maxiter_no_live" not in path.name and "starting_volume" not in causes:
        assert abs(pull(run, entry["true_logz"])) < 3.5
    if "batch" not in path.name:
        assert run.n_points == entry["len_logl"] + entry.get("n_live_pending", 0)
    if entry["kind"] == "results":
        assert run.reported == pytest.approx(
            [float(entry[k]) for k in ("logz", "logzerr")], nan_ok=True
        )


@pytest.mark.parametrize(
    ("name", "truth", "check_name", "status", "words"),
    [
        ("1.0.1-neginf.pkl", DISC_LOG_Z, "plateaus", "pass", "Corrected"),
        ("1.0.1-plateau_floor.pkl", FLOOR_LOG_Z, "plateaus", "warn", "outlasted"),
        ("1.0.1-checkpoint_static_neginf.pkl", DISC_LOG_Z, "source", "pass", "50 live points"),
        ("1.2.3-plateau_floor.pkl", FLOOR_LOG_Z, "plateaus", "pass", "Corrected"),
        ("2.1.5-neginf.pkl", DISC_LOG_Z, "starting_volume", "pass", "0.167 of the prior"),
        ("2.1.5-neginf_merged.pkl", DISC_LOG_Z + np.log(6), "starting_volume", "warn", "lost"),
        ("2.1.5-checkpoint_static_neginf.save", DISC_LOG_Z, "converged", "warn", "stopped early"),
    ],
)
def test_old_faults_are_mended_or_named(name, truth, check_name, status, words):
    run = load(DATA / f"dynesty-{name}.gz")
    assert abs(pull(run, truth)) < 3.5
    assert (check(run)[check_name].status, words in check(run)[check_name].message) == (
        status,
        True,
    )


def test_static_results(results, run):
    assert np.array_equal(all_logl(run), results.logl)
    assert np.array_equal(run.positions, results.samples)
    assert (set(run.n_live), len(run.live_logl)) == ({60}, 60)
    born = np.where(results.samples_it > 0, results.logl[results.samples_it - 1], -np.inf)
    assert np.array_equal(run.birth_logl, born)


def test_dynamic_results(dynamic_sampler):
    run = load(dynamic_sampler.results)
    assert np.array_equal(rows_of(run).counts, dynamic_sampler.results.samples_n)
    assert run.birth_logl is not None
    assert abs(pull(run, PLANE.log_z)) < 3.5


def test_a_sampler_gives_its_results_and_is_left_alone(sampler, dynamic_sampler):
    for each in (sampler, dynamic_sampler):
        before = pickle.dumps(each.results)
        ours, theirs = load(each), load(each.results)
        assert_same_evidence(ours, theirs)
        assert ours.reported == theirs.reported
        assert np.array_equal(ours.birth_logl, theirs.birth_logl)
        assert pickle.dumps(each.results) == before


@pytest.mark.parametrize("likelihood", [on_a_disc, with_a_floor])
@pytest.mark.parametrize("n_steps", [0, 1, 7, 150])
@pytest.mark.filterwarnings("ignore:The sampling was stopped")
def test_an_unfinished_sampler_is_as_if_its_live_points_were_added(likelihood, n_steps, tmp_path):
    sampler = make_sampler(likelihood)
    for _ in zip(range(n_steps), sampler.sample(), strict=False):
        pass
    sampler.save(str(tmp_path / "run.save"))
    run = load(tmp_path / "run.save")
    adding = sampler.add_live_points()
    for _ in range(5):
        next(adding)
    assert_same_evidence(run, sampler)  # interrupted while adding them
    list(adding)
    assert run.n_points == len(sampler.results.logl) == load(sampler).n_points
    assert_same_evidence(run, sampler.results)


def test_a_dynamic_sampler_is_read_at_every_moment():
    sampler, seen = make_sampler(dynamic=True, nlive=30), []

    def look(*_, **__):
        run = load(sampler)
        assert len(np.unique(run.positions, axis=0)) == run.n_points
        assert run.birth_logl is not None
        seen.append(run.n_points)

    options = {"nlive_batch": 20, "maxbatch": 2, "use_stop": False}
    sampler.run_nested(print_progress=True, print_func=look, **options)
    assert seen == sorted(seen)
    assert seen[-1] == len(sampler.results.logl)


def test_a_batch_that_is_not_yet_combined_is_included(dynamic_sampler):
    sampler = copy.deepcopy(dynamic_sampler)
    sampler.mapper = map
    list(sampler.sample_batch(nlive_new=30, logl_bounds=(-6, -3)))
    before = load(sampler)
    sampler.combine_runs()
    assert_same_evidence(before, sampler.results)


def to_hdf5(path, arrays, group="/", **attrs):
    with h5py.File(path, "w") as file:
        target = file.require_group(group)
        target.update(arrays)
        target.attrs.update(attrs)


def arrays_of(results, keys=ARRAYS):
    return {key: results[key] for key in keys}


def in_file(save):
    def write(results, path):
        with path.open("wb") as stream:
            save(stream, results)

    return write


CONTAINERS = {
    **{f"protocol {n}": lambda r, p, n=n: dump(r, p, protocol=n) for n in range(6)},
    **{f"dict, protocol {n}": lambda r, p, n=n: dump(arrays_of(r), p, protocol=n) for n in (0, 1)},
    **{
        module.__name__: lambda r, p, m=module: p.write_bytes(m.compress(pickle.dumps(r)))
        for module in (gzip, bz2, lzma)
    },
    "dill": lambda r, p: p.write_bytes(dill.dumps(r)),
    "nested": lambda r, p: dump([1, {"fit": SimpleNamespace(out=(r, "x")), (1, 2): {3}}], p),
    "ordered dict": lambda r, p: dump(OrderedDict(r.items()), p),
    "twice": lambda r, p: dump({"a": r, "b": r.asdict()}, p),
    "after another pickle": lambda r, p: p.write_bytes(pickle.dumps("a") + pickle.dumps(r)),
    "lists": lambda r, p: dump({k: v.tolist() for k, v in arrays_of(r).items()}, p),
    "big-endian, Fortran order": lambda r, p: dump(
        {k: np.asfortranarray(v.astype(">f8")) for k, v in arrays_of(r).items()}, p
    ),
    "json": lambda r, p: p.write_text(json.dumps({k: v.tolist() for k, v in arrays_of(r).items()})),
    "npy": in_file(lambda f, r: np.save(f, r.asdict())),
    "npz": in_file(lambda f, r: np.savez_compressed(f, **arrays_of(r), blob=r.blob, nlive=r.nlive)),
    "npz of a dict": in_file(lambda f, r: np.savez(f, results=r.asdict())),
    "hdf5": lambda r, p: to_hdf5(p, arrays_of(r), "fits/best"),
    "no volumes": lambda r, p: to_hdf5(p, arrays_of(r, set(ARRAYS) - {"logvol"})),
    "only nlive": lambda r, p: to_hdf5(p, arrays_of(r, ["logl", "samples"]), nlive=60),
    "single-precision volumes": lambda r, p: to_hdf5(
        p, arrays_of(r) | {"logvol": r.logvol.astype("f4")}
    ),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers_are_told_by_content(container, results, run, tmp_path):
    CONTAINERS[container](results, tmp_path / "misleading.csv")
    found = load(tmp_path / "misleading.csv")
    assert_same_evidence(found, run)
    assert np.array_equal(found.positions, run.positions)


def test_prospector(dynamic_sampler, tmp_path):
    results = dynamic_sampler.results
    arrays = arrays_of(results, ("logvol", "logz", "logzerr", "samples_id"))
    arrays |= {"chain": results.samples, "lnlikelihood": results.logl}
    arrays |= {"lnprobability": results.logl - 6, "weights": results.importance_weights()}
    to_hdf5(tmp_path / "fit.h5", arrays, "sampling", theta_labels='["mass", "dust"]')
    assert_same_evidence(tmp_path / "fit.h5", results)
    assert load(tmp_path / "fit.h5").names == ("mass", "dust")


@pytest.mark.parametrize("likelihood", [on_a_disc, with_a_floor])
@pytest.mark.parametrize("dropped", ["logvol", "nlive"])
def test_plateaus_survive_in_a_few_arrays(likelihood, dropped):
    results = finished(make_sampler(likelihood)).results
    assert_same_evidence(arrays_of(results, {*ARRAYS, "nlive"} - {dropped}), results)


def test_the_user_chooses_among_several_runs(results, unconverged, sampler, tmp_path):
    path = dump(
        {"line": {"res": results, "sampler": sampler}, "flat": [unconverged]}, tmp_path / "a"
    )
    with pytest.raises(InputError, match=r"'line/res'.*'flat/0'.*--key"):
        load(path)
    assert load(path, key="line") == load(results)
    assert load(path, key="flat/0") == load(unconverged)
    with pytest.raises(InputError, match="no run at the key 'curve'"):
        load(path, key="curve")


def test_dynestys_utilities(results, dynamic_sampler):
    rng = np.random.default_rng(0)
    assert_same_evidence(utils.jitter_run(results, rstate=rng), results)
    assert check(utils.resample_run(results, rstate=rng))["repeated_points"].status == "fail"
    for change in (-results.samples[:, 0], 1.0):
        with pytest.raises(InputError, match="reweighted"):
            load(utils.reweight_run(results, results.logl + change))
    with pytest.raises(InputError, match="do not start from the prior"):
        load(utils.unravel_run(dynamic_sampler.results, print_progress=False)[-1])


def test_a_constant_likelihood():
    run = load(finished(make_sampler(lambda x: 2.0)).results)
    assert estimate(run) == nestvar.Estimate(2.0, 0.0)
    assert list(check(run).flagged) == ["plateaus"]


def test_a_large_offset_costs_no_accuracy(run):
    found = estimate(load(finished(make_sampler(lambda x: PLANE.log_likelihood(x) - 1e9)).results))
    assert (found.log_z + 1e9, found.log_z_err) == pytest.approx(
        (estimate(run).log_z, estimate(run).log_z_err), abs=1e-5
    )


def test_deep_wings_change_nothing(run):
    def winged(x):
        return PLANE.log_likelihood(x) - 1e16 * max(0, x @ x - 60)

    results = finished(make_sampler(winged)).results
    assert results.logl[0] < -1e16
    assert_same_evidence(results, run, 1e-6)
    assert check(results).verdict == "pass"


def test_no_finite_likelihood_is_refused():
    with pytest.raises(InputError, match="no point has a finite"):
        load(finished(make_sampler(lambda x: -1e300)).results)


def test_arrays_of_the_wrong_length(results):
    with pytest.raises(InputError, match="lengths differ: logvol"):
        load(arrays_of(results) | {"logvol": results.logvol[1:]})
    assert load(results.asdict() | {"samples": results.samples[1:]}).positions is None


def test_the_kind_of_sampler_is_recorded_for_advice(sampler, dynamic_sampler):
    assert load(sampler).sampler_options == ("unif",)
    assert load(sampler.results).sampler_options == ()
    assert load(dynamic_sampler).sampler_options == ("dynamic", "unif")
    assert load(dynamic_sampler.results).sampler_options == ("dynamic",)
