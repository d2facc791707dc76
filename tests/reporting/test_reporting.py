"""Tables and plots, from Python."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import norm

import nestvar
from helpers import HOSTILE_NAMES, ball_run
from nestvar import InputError, Run, estimate
from nestvar.batch.paths import short_names
from nestvar.support.formatting import with_error

PLOTS = ("plot_evidence_trace", "plot_estimators", "plot_simulated", "plot_checks", "plot_volumes")


def at(log_z, run):
    """The run, shifted to have this ln Z."""
    shift = log_z - estimate(run).log_z
    return Run.from_arrays(run.logl + shift, run.n_live, run.live_logl + shift)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-1234.5678, 0.25, "-1234.57 +/- 0.25"),
        (-9.2103, 0.0962, "-9.210 +/- 0.096"),
        (70477.123, 0.0996, "70477.12 +/- 0.10"),
        (591.87, 12.3, "592 +/- 12"),
        (-0.001, 0.3, "0.00 +/- 0.30"),
        (-4.712, 2e141, "-4.712 +/- 2e+141"),
        (2.0, 0.0, "2.000 +/- 0.000"),
        (2.0, np.nan, "2.000"),
    ],
)
def test_numbers_follow_their_errors(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize("log_z", [-1234.57, 70477.25, -1000000006.25])
def test_summary_shows_ln_z_to_its_error_and_keeps_every_digit(log_z, run):
    frame = nestvar.summary(at(log_z + 0.001, run))
    assert isinstance(frame, pd.DataFrame)
    assert list(frame.index) == ["best", "keeton_log", "keeton", "skilling", "reported", "measured"]
    assert f" {log_z} " in repr(frame)
    assert f">{log_z}<" in frame._repr_html_()
    assert frame.loc["keeton_log", "log_z"] == pytest.approx(log_z + 0.001, abs=1e-6)


def test_summary_carries_the_verdict(unconverged):
    frame = nestvar.summary(unconverged)
    assert set(frame["verdict"]) == {frame.attrs["verdict"]} == {"fail"}
    assert "live points are missing" in repr(frame)


def test_compare(run):
    other = ball_run()
    table = nestvar.compare({"worse": at(10, other), "better": at(10.5, run)})
    error = np.hypot(estimate(run).log_z_err, estimate(other).log_z_err)
    assert list(table.index) == ["better", "worse"]
    worse = table.loc["worse"]
    assert (worse.log_bayes_factor, worse.log_bayes_factor_err) == pytest.approx((0.5, error))
    assert worse.probability == pytest.approx(expit(-0.5))
    assert worse.p_reversed == pytest.approx(norm.cdf(-0.5 / error))
    interval = expit(norm.interval(0.95, -0.5, error))
    assert (worse.probability_low, worse.probability_high) == pytest.approx(interval, abs=0.01)


def test_prior_odds_and_other_estimators(run, unconverged):
    models = {"a": at(1, run), "b": at(0, run)}
    table = nestvar.compare(models, prior_odds={"b": 10, "a": 1})
    assert list(table.index) == ["b", "a"]
    assert table.loc["b", "probability"] == pytest.approx(10 / (10 + np.e))
    table = nestvar.compare({"a": run, "cut": unconverged}, estimator="reported")
    assert table.loc["a", "log_z"] == run.reported[0]
    assert "cut is flagged (fail): converged" in repr(table)
    for options, cause in [
        ({"estimator": "reported"}, "no usable reported"),
        ({"prior_odds": {"a": 1}}, "exactly these models"),
        ({"prior_odds": {"a": 1, "b": 0}}, "positive"),
    ]:
        with pytest.raises(InputError, match=cause):
            nestvar.compare(models, **options)


def test_names_stay_text_in_a_notebook(run, unconverged):
    named = replace(run, names=HOSTILE_NAMES[:2])
    for frame in (
        nestvar.summary(named, kind="parameters"),
        nestvar.compare({"<b>x&y": unconverged}),
    ):
        assert "<b>" not in frame._repr_html_()
        assert "&lt;b&gt;x&amp;y" in frame._repr_html_()


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["f/circular/ns.pkl.gz", "f/eccentric/ns.pkl.gz"], ["circular", "eccentric"]),
        (["m^tt.h5", "m^th_tt.h5", "m^th_tt_rough.h5"], ["tt", "th_tt", "th_tt_rough"]),
        (["fit.pkl", "fit_wide.pkl"], ["fit", "fit_wide"]),
        (["s_0.1.pkl", "s_0.2.pkl"], ["0.1", "0.2"]),
        (["line.pkl", "line.nc"], ["pkl", "nc"]),
        (["a.pkl", "a.pkl"], ["1: a.pkl", "2: a.pkl"]),
    ],
)
def test_default_names(paths, names):
    assert short_names(paths) == names


@pytest.mark.parametrize("name", PLOTS)
def test_plots_draw_any_run(name, run, unconverged):
    odd = (Run.from_arrays([], 3, [1, 1, 1]), replace(run, reported=(1.0, 2e141)))
    for source in (run, unconverged, ball_run(1, 8), *odd):
        ax = np.ravel(getattr(nestvar, name)(source))[0]
        ax.figure.canvas.draw()
        assert ax.has_data() or ax.texts
        assert np.abs(ax.get_xlim()).max() < 1e4


def test_every_function_takes_a_path(run_file, run):
    assert estimate(str(run_file)) == estimate(run)
    assert nestvar.plan(run_file, 0.1) == nestvar.plan(run, 0.1)
    assert all(np.ravel(getattr(nestvar, name)(run_file))[0].has_data() for name in PLOTS)


def test_the_trace_is_thinned_and_ends_at_the_evidence():
    _, ax = plt.subplots()
    assert nestvar.plot_evidence_trace(ball_run(2000, 30_000, births=True), ax=ax) is ax
    nested, live, total = (line.get_ydata() for line in ax.lines)
    assert len(total) <= 2000
    assert total == pytest.approx(nested + live)
    assert total[-1] == pytest.approx(1)


def test_plots_stay_readable_at_a_large_ln_z_and_follow_the_style(run):
    with plt.rc_context({"axes.prop_cycle": plt.cycler(color=["#123456", "#654321"])}):
        ax = nestvar.plot_estimators(at(70477.3, run))
        assert plt.matplotlib.colors.to_hex(ax.lines[0].get_color()) == "#123456"
    assert "70477" in ax.get_xlabel()
    assert ax.lines[0].get_xdata()[0] == pytest.approx(0.3)


def test_the_comparison_plot_marks_flagged_runs_and_takes_any_name(run, unconverged):
    ax = nestvar.plot_compare({r"$\oops$": run, "cut": unconverged})
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        r"$\oops$" + "\nmeasured",
        "cut\nkeeton_log, fail",
    ]
