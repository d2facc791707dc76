"""What must hold for every valid run, however odd."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nestvar
from nestvar import Run, estimate
from nestvar.analysis.sequence import Analysis
from nestvar.estimators import ESTIMATORS
from nestvar.points.births import random_steps
from nestvar.points.rows import all_logl, interleave, rows_of
from nestvar.reporting.exports import write_json
from nestvar.reporting.record import Request, record_of

OURS = [name for name in ESTIMATORS if name not in ("reported", "measured", "refined")]
# Multiples of 1/8 stay exact under a shift, and often tie.
MODERATE = st.integers(-400, 80).map(lambda eighths: eighths / 8)
EXTREME = st.floats(-1e300, 1e9) | st.sampled_from([-np.inf, -1e300, -1e16, 1e9]) | MODERATE


@st.composite
def runs(draw, values=EXTREME):
    logl = np.sort([draw(MODERATE), *draw(st.lists(values, max_size=40))])
    n_dead = draw(st.integers(0, len(logl)))
    counts = draw(st.lists(st.integers(1, 60), min_size=n_dead, max_size=n_dead))
    run = Run.from_arrays(logl[:n_dead], counts, logl[n_dead:], log_x0=draw(st.floats(-5, 0)))
    if not draw(st.booleans()):
        return run
    rng = np.random.default_rng(0)
    births = np.append(-np.inf, logl)[random_steps(rows_of(run).counts, rng)]
    return replace(run, birth_logl=births, positions=rng.random((len(logl), 2)))


@given(runs(MODERATE), st.integers(-(10**9), 10**9), st.sampled_from(OURS))
def test_a_shift_of_ln_l_shifts_ln_z_and_no_error(run, shift, name):
    births = None if run.birth_logl is None else run.birth_logl + shift
    moved = replace(run, logl=run.logl + shift, live_logl=run.live_logl + shift, birth_logl=births)
    before, after = (estimate(each, name, n_draws=20, rng=0) for each in (run, moved))
    assert after.log_z - shift == pytest.approx(before.log_z, abs=5e-7)
    assert after.log_z_err == pytest.approx(before.log_z_err, rel=1e-9, abs=1e-12)


@settings(max_examples=400)
@given(runs(), st.sampled_from(OURS))
def test_every_estimate_is_finite_with_no_negative_variance(run, name):
    found = estimate(run, name, n_draws=20, rng=0)
    assert np.isfinite(found.log_z)
    assert 0 <= found.log_z_err < np.inf


@settings(max_examples=300)
@given(runs())
def test_the_trace_is_never_nan_and_ends_at_keeton(run):
    found, final = Analysis(run).trace, estimate(run, "keeton")
    parts = np.array([found.nested, found.live, found.total])
    assert not np.isnan(parts).any()
    assert (parts[:, 1] >= 0).all()
    if len(run.logl):
        assert found.total[:, -1] == pytest.approx([final.log_z, final.log_z_err], 1e-9, 1e-7)


@settings(max_examples=200)
@given(runs())
def test_every_run_gets_a_verdict_in_strict_json(run):
    stream = io.StringIO()
    write_json([record_of(Analysis(run), Request(target_err=0.1))], stream)
    assert json.loads(stream.getvalue())[0]["verdict"] in ("pass", "warn", "fail")


@settings(max_examples=25)
@given(run=runs())
def test_the_netcdf_round_trip_is_exact(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("round_trip") / "run.nc"
    nestvar.to_inference_data(run, rng=0).to_netcdf(str(path))
    assert nestvar.load(path) == run


@given(runs())
def test_interleaving_one_run_changes_nothing(run):
    alone = interleave([rows_of(run)])
    assert np.array_equal(alone.logl, all_logl(run))
    assert np.array_equal(alone.counts, rows_of(run).counts)
