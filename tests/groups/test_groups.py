"""The groups, as the installed ArviZ sees them."""

import copy
from dataclasses import replace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import nestvar
from helpers import DATA, assert_same_evidence, ball_run, finished, make_sampler, on_a_disc
from nestvar import InputError, Note, Run, estimate, from_dynesty, load
from nestvar.draws import Draws
from nestvar.groups import FORMAT_VERSION
from nestvar.groups.container import groups_of, wrap

GROUPS = [
    *("posterior", "sample_stats", "prior", "evidence", "evidence_draws", "evidence_trace"),
    *("evidence_checks", "dead_points", "live_points"),
]


@pytest.fixture(scope="module")
def idata(results):
    return from_dynesty(results, var_names=["a", "b"], rng=0)


@pytest.fixture(scope="module")
def wide(run):
    """Five parameters, each a constant that says which column it is."""
    return replace(run, positions=np.tile(np.arange(5.0), (run.n_points, 1)))


def test_the_container_is_the_installed_arvizs(idata):
    expected = "InferenceData" if az.__version__.startswith("0.") else "DataTree"
    assert (type(idata).__name__, list(idata)) == (expected, GROUPS)
    assert idata.attrs["nestvar_format_version"] == FORMAT_VERSION


def test_the_posterior_is_shuffled_equal_weight_draws(idata, results):
    weights = results.importance_weights()
    draws = idata["posterior"]["a"]
    assert draws.sizes["draw"] == pytest.approx(1 / (weights @ weights), rel=0.02)
    table = az.summary(idata, kind="stats", round_to=5)
    assert table["mean"].to_numpy(float) == pytest.approx(weights @ results.samples, abs=0.15)
    logl = idata["sample_stats"]["logl"].values[0]
    radius = draws.values[0] ** 2 + idata["posterior"]["b"].values[0] ** 2
    assert logl == pytest.approx(-np.log(2 * np.pi) - radius / 2)
    assert abs(np.corrcoef(logl, np.arange(len(logl)))[0, 1]) < 0.2


def test_the_evidence_groups_hold_the_estimates(idata, run, results):
    evidence = idata["evidence"]
    table = az.summary(idata, group="evidence_draws", kind="stats", round_to=5)
    for name in ("keeton_log", "keeton", "skilling", "reported"):
        found = estimate(run, name)
        assert evidence["log_z"].sel(estimator=name) == found.log_z
        assert evidence["log_z_err"].sel(estimator=name) == found.log_z_err
        assert float(table.loc[f"log_z[{name}]", "mean"]) == pytest.approx(found.log_z, abs=0.03)
        assert float(table.loc[f"log_z[{name}]", "sd"]) == pytest.approx(found.log_z_err, rel=0.1)
    assert float(evidence["information"]) == pytest.approx(results.information[-1], abs=0.02)
    assert float(idata["evidence_trace"]["log_z_total"][-1]) == pytest.approx(
        estimate(run, "keeton").log_z
    )
    assert idata["evidence_checks"]["status"].sel(check="converged") == "pass"


@pytest.mark.filterwarnings("ignore")
def test_arviz_plots_and_selects(idata):
    assert az.plot_trace(idata) is not None
    plot = az.plot_posterior if az.__version__.startswith("0.") else az.plot_dist
    assert plot(idata, group="evidence_draws") is not None
    plt.close("all")
    last = idata["posterior"].sizes["draw"] - 1
    assert idata.sel(draw=[last])["evidence_draws"].sizes["draw"] == 1


def test_lp_and_the_samplers_version_are_given_where_known(idata, run):
    assert "lp" not in idata["sample_stats"]
    known = replace(load(run, log_prior=lambda x: x[0]), sampler_version="3.2.0")
    groups = groups_of(from_dynesty(known, quick=True))
    expected = groups["sample_stats"]["logl"] + groups["posterior"]["var_0"]
    assert groups["sample_stats"]["lp"].values == pytest.approx(expected.values)
    assert {group.attrs["inference_library_version"] for group in groups.values()} == {"3.2.0"}


@pytest.mark.filterwarnings("ignore::nestvar.EvidenceWarning")
def test_the_prior_group_holds_the_first_live_points_or_is_absent(idata, results, unconverged):
    first = results.samples[results.samples_it == results.samples_it.min(), 0]
    drawn = idata["prior"]["a"].values[0]
    assert (idata["prior"].attrs["n_distinct"], len(set(drawn[:60]))) == (60, 60)
    assert set(drawn) == set(first)
    for partial in (unconverged, finished(make_sampler(on_a_disc))):
        assert "prior" not in from_dynesty(partial, quick=True)


@pytest.mark.filterwarnings("ignore")
def test_common_arviz_calls(idata):
    for diagnostic in (az.ess, az.mcse, az.hdi, az.extract):
        assert np.isfinite(diagnostic(idata, var_names=["a", "b"])["a"]).all()
    assert float(az.summary(idata, group="prior", kind="stats").loc["a", "sd"]) > 4
    old = az.__version__.startswith("0.")
    against_prior = az.plot_dist_comparison if old else az.plot_prior_posterior
    for plot in (az.plot_pair, az.plot_forest, against_prior):
        assert plot(idata) is not None
    plt.close("all")


def test_seeds_draw_counts_and_extra_estimators(run):
    options = {"n_draws": 7, "estimators": ["simulated", "bootstrap"], "rng": 1}
    first, again = (groups_of(from_dynesty(run, **options)) for _ in range(2))
    assert all(first[name].equals(again[name]) for name in GROUPS)
    assert first["posterior"].sizes["draw"] == 7
    drawn = first["evidence_draws"]["log_z"].sel(estimator="simulated").mean()
    assert drawn == pytest.approx(first["evidence"]["log_z"].sel(estimator="simulated").item())


def test_the_same_run_comes_back(idata, run, tmp_path):
    named, path = replace(run, names=("a", "b")), tmp_path / "run.nc"
    idata.to_netcdf(str(path))
    assert load(idata) == load(path) == load(az.from_netcdf(path)) == named


def test_reading_does_not_hold_the_file_open(idata, tmp_path):
    idata.to_netcdf(str(tmp_path / "run.nc"))
    run = load(tmp_path / "run.nc")
    idata.to_netcdf(str(tmp_path / "run.nc"))
    assert load(tmp_path / "run.nc") == run


@pytest.mark.parametrize("generation", ["arviz0", "arviz1"])
def test_files_of_format_version_1_still_open(generation):
    expected = Run(
        logl=[-np.inf, -3, -2],
        n_live=[3, 3, 3],
        live_logl=[-1.5, -1, -0.5],
        birth_logl=[-np.inf] * 4 + [-3, -2],
        positions=np.arange(12).reshape(6, 2),
        unit_positions=np.arange(6).reshape(6, 1) / 8,
        names=("θ", "b[0]"),
        log_x0=-0.25,
        reported=(-2, np.nan),
        sampler="dynesty",
        n_calls=9,
        acceptance=0.5,
        notes=(Note("source", "warn", "A note."),),
    )
    assert load(DATA / f"format1-{generation}.nc") == expected


def run_of_format_2():
    """A run with every field that version 2 added."""
    draws = Draws(
        unit_positions=[[0.25], [0.5], [0.75]],
        logl=[-1, -np.inf, -2],
        log_proposal=[0.5, 0.25, 1],
        log_fit=[0.75, -1, 0],
        stages=[0, 0, -2],
        from_prior=[False, True, False],
        visits=[0, 0, 4],
        pareto_k=0.125,
        n_calls=11,
    )
    return Run(
        logl=[-4, -3, -2],
        n_live=[3, 2, 1],
        live_logl=[-2.5, -1, -0.5],
        positions=np.arange(6).reshape(6, 1),
        log_prior=-np.arange(6) / 4,
        constrained_prior=False,
        nodes=[0, 1, 2, 1, 1, 2],
        node_parents=(-1, 0, 0),
        sampler="MultiNest",
        sampler_version="3.10",
        refinement=draws,
    )


@pytest.mark.parametrize("generation", ["arviz0", "arviz1"])
def test_files_of_format_version_2_still_open(generation):
    assert load(DATA / f"format2-{generation}.nc") == run_of_format_2()


def test_a_changed_or_newer_object_is_refused(idata):
    groups = groups_of(idata)
    dead = groups["dead_points"]
    for changed, cause in [
        (dead.isel(point=slice(5, None)), "as it was before"),
        (dead.assign_attrs(nestvar_format_version=FORMAT_VERSION + 1), "upgrade nestvar"),
    ]:
        with pytest.raises(InputError, match=cause):
            load(wrap(groups | {"dead_points": changed}, {}))
    with pytest.raises(InputError, match="posterior alone"):
        load(wrap({"posterior": groups["posterior"]}, {}))


def test_a_run_without_positions_has_no_posterior():
    idata = nestvar.to_inference_data(ball_run())
    assert list(idata) == ["sample_stats", *GROUPS[3:]]
    assert "reported" not in idata["evidence_draws"]["estimator"]


@pytest.mark.parametrize(
    "options",
    [
        {"var_names": {"mu": 0, "theta": slice(1, 5)}},
        {"var_names": ["mu", "theta"], "slices": [0, [1, 2, 3, 4]]},
        {"var_names": ["mu", "theta"]},
    ],
)
def test_columns_gather_into_vectors(options, wide):
    idata = from_dynesty(wide, **options, coords={"site": list("wxyz")}, dims={"theta": ["site"]})
    assert idata["posterior"]["theta"].dims == ("chain", "draw", "site")
    assert (idata["posterior"]["theta"].sel(site="y") == 3).all()
    assert load(idata).names == ("mu", "theta[w]", "theta[x]", "theta[y]", "theta[z]")


def test_a_matrix_and_default_dimensions(wide):
    idata = from_dynesty(wide, {"m": [[4, 3], [2, 1]], "s": slice(0, 1)})
    assert idata["posterior"]["m"][0, 0].values.tolist() == [[4, 3], [2, 1]]
    assert idata["posterior"]["s"].dims == ("chain", "draw", "s_dim_0")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"var_names": ["a"]}, "too few names"),
        ({"var_names": ["a", "b", "c"]}, "too many names"),
        ({"var_names": "ab"}, "list of names"),
        ({"var_names": ["a", "a"]}, "duplicate"),
        ({"var_names": ["a", 1]}, "strings"),
        *(({"var_names": ["a", name]}, "cannot hold") for name in ("draw", "chain", "m/s", "\0")),
        ({"var_names": {"a": 0}}, "name each column once"),
        ({"var_names": {"a": 0, "b": slice(0, 2)}}, "name each column once"),
        ({"var_names": {"a": slice(0, 3)}}, "not among"),
        ({"var_names": {"a": [0, 1]}, "dims": {"a": ["a"]}}, "both a variable and a dimension"),
        ({"var_names": {"a": [0, 1]}, "dims": {"a": ["k"]}, "coords": {"k": [1]}}, "shape"),
        ({"var_names": ["a"], "dims": {"a": ["k"]}}, "size of 'a' is unknown"),
        ({"n_draws": 0}, "n_draws"),
    ],
)
def test_bad_names(options, cause, run):
    with pytest.raises(InputError, match=cause):
        from_dynesty(run, **options)


def test_attach_returns_a_new_object_with_the_users_groups(run):
    coords = {"chain": range(4), "draw": range(10, 60)}
    posterior = xr.Dataset({"x": (("chain", "draw"), np.ones((4, 50)))}, coords)
    theirs = wrap({"posterior": posterior}, {"name": "mine"})
    before = copy.deepcopy(theirs)
    both = nestvar.attach(nestvar.attach(theirs, ball_run()), run)
    assert (list(theirs), theirs.attrs) == (list(before), before.attrs)
    assert type(both) is type(theirs)
    assert groups_of(both)["posterior"].identical(posterior)
    assert both.attrs == {"name": "mine", "nestvar_format_version": FORMAT_VERSION}
    assert both.sel(chain=[3], draw=[59])["evidence_draws"].sizes["estimator"] == 6
    assert_same_evidence(both, run)
    with pytest.raises(InputError, match="of its own"):
        nestvar.attach(wrap({"evidence": posterior}, {}), run)
    with pytest.raises(InputError, match="expected an InferenceData"):
        nestvar.attach(posterior, run)
