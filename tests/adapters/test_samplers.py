"""nestle, nessai, CPNest, LALInference, blackjax and jaxns."""

import base64
import json
import math
from collections import namedtuple

import h5py
import numpy as np
import pytest

from helpers import SHARED, needs_shared
from nestvar import InputError, estimate, load
from nestvar.batch.paths import expand
from nestvar.loading import ReadOptions, read
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import ReportedEvidence
from sampler_files import (
    DATA,
    TRUE_LOG_Z,
    assert_matches_sampler,
    flagged_notes,
    loaded,
    log_z,
    stored,
    stored_json,
    unpacked,
)

CHAIN = "chain_40_1.txt"
CPNEST = (CHAIN, f"{CHAIN}_evidence.txt", "nested_samples.dat", "posterior.dat")


def all_logl(run):
    return np.append(run.logl, run.live_logl)


def gaussian(points):
    return -(points**2).sum(axis=-1) / 2 - math.log(2 * math.pi)


def content(name):
    with toolkit.open_container(DATA / f"{name}.gz") as root:
        return toolkit.fields(root)


@pytest.mark.parametrize(
    "name",
    [
        "nestle.pkl",
        "nessai-result.hdf5",
        "nessai-result.json",
        "blackjax-steps.pkl",
        "jaxns2.json",
        "jaxns2.pkl",
        "jaxns3.pkl",
        "jaxns3-cut.pkl",
    ],
)
def test_a_real_file_gives_the_samplers_own_evidence(name):
    run = loaded(name)
    assert name.startswith(run.sampler)
    assert_matches_sampler(run)
    assert not flagged_notes(run)
    assert run.n_live[0] == 40
    assert run.names == (None if run.sampler == "nestle" else ("x", "y"))
    finite = all_logl(run) > -np.inf
    np.testing.assert_allclose(gaussian(run.positions)[finite], all_logl(run)[finite], rtol=1e-5)
    if run.sampler == "jaxns":
        np.testing.assert_allclose(20 * run.unit_positions - 10, run.positions, atol=1e-5)
    elif run.sampler != "nestle":
        np.testing.assert_allclose(run.log_prior, TRUE_LOG_Z, rtol=1e-6)


@needs_shared
@pytest.mark.parametrize(
    ("name", "keeton", "n_points"),
    [
        ("public-runs/nestle-formosa/result_nestle.pic", (-864.3195, 0.78), 1372),
        ("public-runs/cpnest-ringdown/chain_32_1234.txt", (-74880.5965, 0.6466), 499),
        ("public-runs/lalinference-noise/fake_nest.hdf", (1417577.2522, 0.0334), 14048),
        ("sampler-runs/nessai-plain/result.hdf5", (-6.1202, 0.1856), 766),
    ],
)
def test_other_peoples_files_need_nothing_beside_them(name, keeton, n_points, tmp_path):
    alone = tmp_path / (SHARED / name).name
    alone.write_bytes((SHARED / name).read_bytes())
    run = load(alone)
    found = estimate(run, "keeton")
    assert (found.log_z, found.log_z_err) == pytest.approx(keeton, abs=0.002)
    assert run.n_points == n_points
    assert not flagged_notes(run)


def nestle_run(likelihood, n_live, n_dead, rng):
    """nestle's loop with exact draws: it accepts a new point at L >= L*."""
    live, dead = rng.uniform(-10, 10, (n_live, 2)), []
    for _ in range(n_dead):
        worst = likelihood(live).argmin()
        dead.append(live[worst].copy())
        reach = 10 if likelihood(dead[-1]) == -1e300 else np.hypot(*dead[-1])
        draws = rng.uniform(-reach, reach, (50, 2))
        live[worst] = draws[likelihood(draws) >= likelihood(dead[-1])][0]
    points = np.vstack([dead, live])
    logvol = np.log(-np.expm1(-1 / n_live)) - np.arange(len(points)) / n_live
    logvol[n_dead:] = -n_dead / n_live - np.log(n_live)
    logwt = logvol + likelihood(points)
    total = np.logaddexp.reduce(logwt)
    arrays = {"logl": likelihood(points), "logvol": logvol, "weights": np.exp(logwt - total)}
    return arrays | {"samples": points, "logz": total}


def test_nestles_draws_on_a_plateau_are_one_live_set():
    def cut(points):
        return np.where((points**2).sum(axis=-1) < 25, gaussian(points), -1e300)

    result = nestle_run(cut, 200, 2000, np.random.default_rng(0))
    found = estimate(load(result))
    assert abs(found.log_z - TRUE_LOG_Z) < 3 * found.log_z_err
    assert list(flagged_notes(load(result))) == ["plateaus"]
    assert result["logz"] < TRUE_LOG_Z - 2


@pytest.mark.parametrize("kept", [slice(30, None), slice(None, -10), slice(None, None, 2)])
def test_a_cut_or_thinned_nestle_result_is_refused(kept):
    result = content("nestle.pkl")
    with pytest.raises(InputError, match="whole nestle run"):
        load({key: toolkit.unwrap(result[key])[kept] for key in ("logl", "logvol", "weights")})


def test_one_of_several_results_is_chosen_by_key():
    result = dict(content("nestle.pkl"))
    both = {"a": result, "b": result | {"ncall": 7}}
    with pytest.raises(InputError, match=r"2 runs.*'a', 'b'"):
        load(both)
    assert load(both, key="b").n_calls == 7


def test_nessais_births_are_its_own():
    result = stored_json("nessai-result.json")
    run = loaded("nessai-result.json")
    np.testing.assert_array_equal(run.birth_logl, result["logL_birth"])
    assert run.sampler_version == "0.15.2"
    assert run == loaded("nessai-result.hdf5")


def test_nessais_checkpoint_is_the_same_run():
    run, whole = loaded("nessai-nested_sampler_resume.pkl"), loaded("nessai-result.hdf5")
    assert log_z(run) == log_z(whole)
    assert run.reported == pytest.approx(whole.reported)


def test_an_unfinished_nessai_result_is_refused():
    result = stored_json("nessai-result.json")
    with pytest.raises(InputError, match="lack the final live points"):
        load(result | {"nested_samples": result["nested_samples"][:-40]})


@needs_shared
def test_nessais_importance_sampler_gives_only_its_own_evidence():
    path = SHARED / "sampler-runs" / "nessai-importance" / "result.hdf5"
    found = read(path, ReadOptions())[1]
    assert (found.log_z, found.log_z_err) == pytest.approx((-5.9771, 0.0184), abs=1e-4)
    with pytest.raises(InputError, match="importance sampler"):
        load(path)


@pytest.mark.parametrize("name", CPNEST[:3])
def test_each_cpnest_file_gives_the_run(name, tmp_path):
    unpacked(tmp_path, *CPNEST, prefix="cpnest-")
    run = load(tmp_path / name)
    assert_matches_sampler(run)
    np.testing.assert_allclose(gaussian(run.positions), all_logl(run), rtol=1e-12)
    assert set(run.n_live) == {41}
    assert run.log_prior is None  # CPNest's default is 0 inside the bounds
    assert not flagged_notes(run)
    assert list(expand([tmp_path])) == [str(tmp_path / CHAIN)]


def test_cpnest_files_on_their_own(tmp_path):
    chain, evidence, samples, posterior = (
        unpacked(tmp_path / str(index), name, prefix="cpnest-") for index, name in enumerate(CPNEST)
    )
    assert log_z(chain) == pytest.approx(log_z(load(samples, n_live=40)), abs=1e-5)
    assert read(evidence, ReadOptions())[1].log_z == -6.32513
    with pytest.raises(InputError, match="--n-live"):
        load(samples)
    with pytest.raises(InputError, match="equal-weight"):
        load(posterior, n_live=40)


def test_another_runs_nested_samples_beside_a_chain_are_not_believed(tmp_path):
    chain = unpacked(tmp_path, *CPNEST, prefix="cpnest-")
    before, samples = log_z(chain), tmp_path / "nested_samples.dat"
    np.savetxt(samples, np.loadtxt(samples) + 1, header="x y logL logPrior")
    assert log_z(chain) == pytest.approx(before, abs=1e-5)
    with pytest.raises(InputError, match="--n-live"):
        load(samples)


def write_chain(folder, logl, positions):
    rows = [f"{x:.20e}\t{y:.20e}{value:20e}" for (x, y), value in zip(positions, logl, strict=True)]
    (folder / CHAIN).write_text("\n".join(["x\ty\tlogL", *rows]))
    return folder / CHAIN


@pytest.mark.parametrize("shift", [-3e3, -7e4, -3e6])
def test_ties_from_cpnests_seven_digits_are_no_plateaus(shift, tmp_path):
    run = loaded("nestle.pkl")
    found = load(write_chain(tmp_path, all_logl(run) + shift, run.positions))
    if shift < -1e6:
        assert "digits" in flagged_notes(found)["source"]
    else:
        np.testing.assert_array_equal(found.n_live, run.n_live)
        assert log_z(found) == pytest.approx(log_z(run) + shift, abs=0.003)


def test_a_real_plateau_in_a_chain_is_counted_down(tmp_path):
    run = loaded("nestle.pkl")
    logl = np.append(np.full(20, -1e4), all_logl(run)[20:])
    found = load(write_chain(tmp_path, logl, run.positions))
    np.testing.assert_array_equal(found.n_live[:21], [*range(40, 20, -1), 40])


def lalinference_table():
    """nessai's points as LALInference stores them: logw is the shell's width at birth."""
    x, y, _, logl, iteration = np.array(stored_json("nessai-result.json")["nested_samples"]).T
    logw = np.log(-np.expm1(-1 / 40)) - iteration / 40
    columns = {"x": x, "y": y, "fixed": 0 * x, "logL": logl, "logPrior": 0 * x, "logw": logw}
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def write_lalinference(path, group="lalinference_nest", **members):
    with h5py.File(path, "w") as file:
        made = file.create_group(f"lalinference/{group}")
        for name, value in members.items():
            (made if np.ndim(value) else made.attrs)[name] = value
    return path


def test_lalinferences_two_formats(tmp_path):
    table, expected = lalinference_table(), loaded("nessai-result.json")
    own = expected.reported[0]
    hdf5 = write_lalinference(
        tmp_path / "a.hdf5", nested_samples=table, number_live_points=40, log_evidence=own
    )
    np.savetxt(tmp_path / "b.dat", table, delimiter="\t")
    (tmp_path / "b.dat_params.txt").write_text("\t".join(table.dtype.names))
    (tmp_path / "b.dat_B.txt").write_text(f"{own + 9} {own} -9 -1.8\n")
    for run in map(load, (hdf5, tmp_path / "b.dat", tmp_path / "b.dat_B.txt")):
        assert (log_z(run), run.names, run.reported[0]) == (log_z(expected), ("x", "y"), own)
        np.testing.assert_array_equal(run.birth_logl, expected.birth_logl)
        assert run.log_prior is None
    assert list(expand([tmp_path])) == [str(tmp_path / "b.dat"), str(hdf5)]


def test_lalinference_files_without_a_run(tmp_path):
    draws, path = np.random.default_rng(0).permutation(lalinference_table()), tmp_path / "a.h5"
    found = read(write_lalinference(path, posterior_samples=draws, log_evidence=3), ReadOptions())
    assert isinstance(found[1], ReportedEvidence)
    assert found[1].log_z == 3
    with pytest.raises(InputError, match="MCMC"):
        load(write_lalinference(path, "lalinference_mcmc", posterior_samples=draws))
    with pytest.raises(InputError, match="not in order of death"):
        load(write_lalinference(path, nested_samples=draws, number_live_points=40))


@pytest.mark.parametrize("name", ["blackjax.pkl", "blackjax-cut.pkl"])
def test_blackjaxs_counts_and_evidence_are_its_own(name):
    run, own = loaded(name), content(name)["own"]
    np.testing.assert_array_equal(run.n_live, own["counts"][: len(run.n_live)])
    assert_matches_sampler(run, own["log_z"])
    assert not flagged_notes(run)


Particles = namedtuple("Particles", "position logdensity loglikelihood loglikelihood_birth")


def particles(run, rows, shape=(-1,)):
    births = np.where(run.birth_logl == -np.inf, np.nan, run.birth_logl)
    columns = (run.log_prior, all_logl(run), births)
    position = {"theta": run.positions[rows].reshape(*shape, 2)}
    return Particles(position, *(column[rows].reshape(shape) for column in columns))


def test_blackjaxs_particles_in_other_arrangements():
    run = loaded("blackjax.pkl")
    whole, live = particles(run, slice(None)), particles(run, slice(-40, None))
    scanned = particles(run, slice(-40), (-1, 8))
    for source in (whole, whole._asdict(), (live, scanned), {"final": whole, "state": live}):
        found = load(source)
        assert (log_z(found), found.names) == (log_z(run), ("theta[0]", "theta[1]"))
    for part in (scanned, live, particles(run, slice(8, None)), (live, scanned, live._replace())):
        with pytest.raises(InputError, match="finalise"):
            load(part)


def test_what_jaxns_2_hides_in_its_counts_is_flagged():
    assert "phantoms" in flagged_notes(loaded("jaxns2-phantoms.json"))["source"]
    cut = loaded("jaxns2-cut.json")
    assert log_z(cut) > TRUE_LOG_Z + 1
    assert "drew 35 of its 40 first points again" in flagged_notes(cut)["starting_volume"]


def test_untrimmed_jaxns_results_lose_their_padding():
    def decoded(node):
        return np.frombuffer(base64.b64decode(node["__data__"]), node["__dtype__"])

    fields = json.loads(stored("jaxns2.json"))["__data__"]
    results = {key: decoded(fields[key])[0] for key in ("log_Z_mean", "total_num_samples")}
    for key, padding in (("log_L_samples", np.inf), ("num_live_points_per_sample", 0)):
        results[key] = np.append(decoded(fields[key]), np.full(9, padding))
    assert log_z(results) == log_z(loaded("jaxns2.json"))


def test_a_catalogue_counts_nessais_folder_once(tmp_path):
    result = unpacked(tmp_path, "result.hdf5", "nested_sampler_resume.pkl", prefix="nessai-")
    (tmp_path / "config.json").write_text("{}")
    (tmp_path / "proposal").mkdir()
    assert list(expand([tmp_path])) == [str(result)]
