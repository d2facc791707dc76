"""bilby, PolyChord, MultiNest, UltraNest and anesthetic; and real analyses' files."""

import json

import h5py
import numpy as np
import pytest

import nestvar
from fortran_files import unpacked
from helpers import (
    SHARED,
    assert_same_evidence,
    ball_run,
    dump,
    finished,
    make_sampler,
    needs_shared,
    on_a_disc,
    python,
    shared_cases,
    with_a_floor,
)
from nestvar import InputError, check, estimate, load
from nestvar.points.rows import all_logl

PUBLIC = SHARED / "public-runs"


@pytest.mark.parametrize(("path", "entry"), shared_cases("public-runs"))
def test_public_runs(path, entry):
    if "refused" in entry:
        with pytest.raises(InputError, match=entry["refused"]):
            load(path)
        return
    run = load(path)
    if "verdict" in entry:
        assert check(run).verdict == check(run)["converged"].status == entry["verdict"]
        return
    assert run.n_points == entry["n_points"]
    for name in {"keeton", "reported"} & entry.keys():
        assert estimate(run, name).log_z == pytest.approx(entry[name][0], abs=0.002)
        assert estimate(run, name).log_z_err == pytest.approx(entry[name][1], rel=0.01)
    if "skilling_err" in entry:
        assert estimate(run, "skilling").log_z_err == pytest.approx(entry["skilling_err"], rel=0.01)


@needs_shared
def test_polychord_and_multinest_confirm_the_estimators():
    run = load(PUBLIC / "polychord-margarine" / "test")
    assert (estimate(run).log_z, estimate(run).log_z_err) == pytest.approx(run.reported, abs=1e-4)
    run = load(PUBLIC / "multinest-juliet" / "matern_multi" / "jomnest_ev.dat")
    assert estimate(run, "skilling").log_z_err == pytest.approx(run.reported[1], rel=1e-3)


@needs_shared
def test_two_files_of_one_run_agree():
    assert_same_evidence(PUBLIC / "anesthetic" / "bj.csv", PUBLIC / "anesthetic" / "mn")
    folder = PUBLIC / "ultranest-pioran" / "simu_single"
    assert_same_evidence(folder / "chains" / "run.txt", folder / "results" / "points.hdf5")


def bilby_result(results, noise=float("nan"), ratio=False):
    table = {"m": results.samples[:, 0], "c": results.samples[:, 1], "log_likelihood": results.logl}
    table["weights"] = np.exp(results.logwt - results.logz[-1])
    return {
        "sampler": "dynesty",
        "search_parameter_keys": ["m", "c"],
        "log_evidence": results.logz[-1] + (noise if ratio else 0),
        "log_evidence_err": results.logzerr[-1],
        "log_noise_evidence": noise,
        "sampler_kwargs": {"nlive": 60},
        "nested_samples": {name: column.tolist() for name, column in table.items()},
    }


def write_bilby(result, path):
    if path.suffix == ".json":
        frame = {"__dataframe__": True, "content": result["nested_samples"]}
        path.write_text(json.dumps(result | {"nested_samples": frame}))
        return path
    with h5py.File(path, "w") as file:
        for key, value in result.items():
            file.update(
                {f"{key}/{k}": v for k, v in value.items()}
                if isinstance(value, dict)
                else {key: value}
            )
    return path


def steep(x):
    return -50 * x @ x  # the first weights underflow


@pytest.mark.parametrize("suffix", [".json", ".hdf5"])
@pytest.mark.parametrize(
    ("likelihood", "dynamic"),
    [(steep, False), (steep, True), (on_a_disc, False), (with_a_floor, False)],
)
def test_bilby_counts_are_recovered_from_the_weights(likelihood, dynamic, suffix, tmp_path):
    results = finished(make_sampler(likelihood, dynamic=dynamic)).results
    run = load(write_bilby(bilby_result(results), tmp_path / f"a{suffix}"))
    assert_same_evidence(run, results)
    assert run.names == ("m", "c")


@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize("noise", [-8000.0, -0.5, 0.01])
def test_bilbys_likelihood_ratio(noise, ratio, results, run, tmp_path):
    found = load(write_bilby(bilby_result(results, noise, ratio), tmp_path / "a.json"))
    assert estimate(found).log_z == pytest.approx(estimate(run).log_z + ratio * noise, abs=1e-9)


def test_bilby_weights_that_fit_no_counts_are_refused(results, tmp_path):
    result = bilby_result(results)
    result["nested_samples"]["weights"].reverse()
    with pytest.raises(InputError, match="stored weights"):
        load(write_bilby(result, tmp_path / "a.json"))
    with pytest.raises(InputError, match="no nested samples"):
        load(write_bilby(result | {"nested_samples": {}}, tmp_path / "a.hdf5"))


def test_a_bilby_pickle_takes_its_names_from_the_result_file(results, tmp_path):
    path = dump(results, tmp_path / "my_fit_dynesty.pickle")
    assert load(path).names is None
    write_bilby(bilby_result(results), tmp_path / "my_fit_result.json")
    assert load(path).names == ("m", "c")


def write_polychord(run, root, with_live=True):
    table = np.column_stack([np.arange(run.n_points), all_logl(run), run.birth_logl])
    table = np.maximum(table, -1e30)
    np.savetxt(f"{root}_dead-birth.txt", table[: len(run.logl)])
    if with_live:
        np.savetxt(f"{root}_phys_live-birth.txt", table[len(run.logl) :])
    return root


def test_polychord_by_root_or_by_file(run, tmp_path):
    root = write_polychord(run, tmp_path / "fit")
    assert_same_evidence(root, run)
    stats = "  - log(Z) = mu +/- sigma.\n\nlog(Z)  =  -0.6E+001 +/-   0.25E+000\n"
    (tmp_path / "fit.stats").write_text(stats)
    assert load(tmp_path / "fit_dead-birth.txt").reported == (-6.0, 0.25)
    (tmp_path / "fit.stats").write_text(stats.replace("0.6E", "0.9E"))
    assert check(root)["source"].status == "warn"
    assert [record["path"] for record in nestvar.catalogue(tmp_path)] == [str(root)]


def test_polychord_without_its_live_points_is_flagged(tmp_path):
    root = write_polychord(ball_run(200, 700, births=True), tmp_path / "fit", with_live=False)
    assert check(root)["converged"].status == "warn"


def test_a_multinest_root_that_ends_in_an_underscore(run, tmp_path):
    table = np.column_stack([run.positions, all_logl(run), np.maximum(run.birth_logl, -1e308)])
    dead, live = np.split(table, [len(run.logl)])
    np.savetxt(tmp_path / "fit_dead-birth.txt", dead, "%.17E %.17E %.17E %.17E -0.5E+01 1")
    np.savetxt(tmp_path / "fit_phys_live-birth.txt", live, "%.17E %.17E %.17E %.17E 1")
    for name in ("fit_", "fit_dead-birth.txt"):
        assert_same_evidence(tmp_path / name, run)


def test_points_with_ln_l_and_birth_both_minus_infinity(tmp_path):
    run = load(finished(make_sampler(lambda x: -x @ x / 2 if x[0] < 9 else -np.inf)))
    assert run.logl[0] == run.birth_logl[0] == -np.inf
    found = load(write_polychord(run, tmp_path / "fit"))
    assert found.n_points == run.n_points
    assert_same_evidence(found, run)


def test_anesthetic_is_not_needed_and_reads_the_same_runs(tmp_path):
    roots = [unpacked(tmp_path, "chord"), unpacked(tmp_path, "one-")]
    roots += [SHARED / "sampler-runs" / "ultranest-plain"] if SHARED.is_dir() else []
    code = """
import sys, nestvar
runs = [nestvar.load(root) for root in sys.argv[1:]]
assert "anesthetic" not in sys.modules
import anesthetic
for root, run in zip(sys.argv[1:], runs):
    samples = anesthetic.read_chains(root)
    assert list(samples.logL) == [*run.logl, *run.live_logl]
    assert list(samples.nlive)[: len(run.logl)] == list(run.n_live)
    print(samples.logZ() - nestvar.estimate(run, "keeton").log_z)
"""
    gaps = np.array(python(code, *roots).split(), float)
    assert gaps == pytest.approx(np.zeros(len(roots)), abs=0.03)


def test_another_package_can_add_an_adapter(tmp_path):
    (tmp_path / "toy.py").write_text(
        "import nestvar\n"
        "def read(source, options):\n"
        "    return nestvar.Run.from_arrays([], 1, [source]) if type(source) is float else None\n"
    )
    info = tmp_path / "toy-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: toy\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[nestvar.adapters]\ntoy = toy\nbroken = absent\n")
    code = "import nestvar; print(nestvar.estimate(nestvar.load(1.5)).log_z)"
    assert python(code, cwd=tmp_path) == "1.5\n"


@needs_shared
@pytest.mark.parametrize(("part", "form"), [("", "anesthetic"), ("chains/run.txt", "table")])
def test_ultranests_files_keep_their_format_names(part, form):
    path = SHARED / "sampler-runs" / "ultranest-plain" / part
    (record,) = nestvar.catalogue([path], quick=True)
    assert (record["format"], record["sampler"].lower()) == (form, "ultranest")
