"""The fitted density is normalised, its draws follow it, and its slopes are right."""

import numpy as np
import pytest
from scipy import stats

from nestvar.density.axes import choose_axes
from nestvar.density.clusters import peaks_of, without_fragments
from nestvar.density.cross_fitting import split
from nestvar.density.fitting import Targets, add_coupling_terms, add_layers
from nestvar.density.laplace import fit_laplace
from nestvar.density.mixture import Flow, Mixture


def bent(ndim, seed, n_flows=2):
    """A mixture with every kind of layer, none of them near the identity."""
    rng = np.random.default_rng(seed)
    flows = [Flow.normal(rng.normal(size=ndim), np.eye(ndim) + 0.3) for _ in range(n_flows)]
    mixture = add_layers(Mixture(tuple(flows), np.full(n_flows, -np.log(n_flows))), rotating=True)
    even = np.full(300, 1 / 300)
    targets = Targets(rng.normal(size=(ndim, 300)), rng.normal(size=300), even, even)
    mixture = add_coupling_terms(add_coupling_terms(mixture, targets, 3), targets, 3)
    return mixture.moved(0.04 * rng.standard_normal(len(mixture.theta)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ndim", [1, 2])
def test_it_integrates_to_one(ndim, seed):
    angles = np.linspace(-1.55, 1.55, 401)
    grid = np.array(np.meshgrid(*[3 * np.tan(angles)] * ndim)).reshape(ndim, -1)
    cells = np.prod(3 * (1 + (grid / 3) ** 2) * (angles[1] - angles[0]), axis=0)
    assert np.exp(bent(ndim, seed).log_density(grid)) @ cells == pytest.approx(1, abs=3e-4)


@pytest.mark.parametrize("ndim", [1, 3, 6])
def test_draws_map_back_to_a_student_t(ndim):
    flow = bent(ndim, ndim).flows[0]
    mapped = flow.forward(flow.draw(4000, np.random.default_rng(0)))[1][-1]
    radii = np.sum(mapped**2, axis=0) / ndim
    assert stats.kstest(radii, stats.f(ndim, flow.degrees_of_freedom).cdf).pvalue > 0.01
    assert stats.kstest(mapped[-1], stats.t(flow.degrees_of_freedom).cdf).pvalue > 0.01


@pytest.mark.parametrize("ndim", [1, 4])
def test_the_slopes_are_those_of_finite_differences(ndim):
    mixture, z = bent(ndim, 0), np.random.default_rng(1).normal(size=(ndim, 20))
    steps = 1e-5 * np.eye(len(mixture.theta))
    rises = [mixture.moved(s).log_density(z) - mixture.moved(-s).log_density(z) for s in steps]
    assert mixture.linearised(z)[1]() == pytest.approx(np.array(rises) / 2e-5, rel=1e-5, abs=1e-6)


def test_a_plain_flow_is_scipys_student_t():
    mean, shape = np.array([1.0, -2.0]), np.array([[2.0, 0.6], [0.6, 0.5]])
    flow, z = Flow.normal(mean, shape), np.random.default_rng(0).normal(size=(2, 50))
    expected = stats.multivariate_t(mean, shape, flow.degrees_of_freedom).logpdf(z.T)
    assert flow.forward(z)[0] == pytest.approx(expected, abs=1e-10)


def test_a_peak_that_wraps_round_is_shifted_into_one_piece():
    rng = np.random.default_rng(0)
    unit = np.array([rng.normal(0.01, 0.03, 999) % 1, rng.normal(0.4, 0.1, 999)])
    axes = choose_axes(unit, np.ones(999))
    z = axes.from_cube(unit)
    assert axes.shifts[1] == 0
    assert np.abs(z[0]).max() < 0.4
    assert axes.to_cube(z) == pytest.approx(unit)


@pytest.mark.parametrize("slope", [1, -1, 2])
def test_a_ridge_that_wraps_round_is_sheared_straight(slope):
    rng = np.random.default_rng(0)
    along = rng.vonmises(0.35, 1, 2000) / (2 * np.pi) % 1
    across = rng.normal(0.2, 0.003, 2000)
    unit = np.array([(slope * along + across) % 1, along, rng.random(2000)])
    axes = choose_axes(unit, np.ones(2000))
    (shear,) = axes.shears
    assert axes.wrap(unit)[shear.axis].std() < 0.0033
    assert axes.to_cube(axes.from_cube(unit)) == pytest.approx(unit)


@pytest.mark.parametrize("n_peaks", [1, 2, 4])
def test_separate_peaks_are_told_apart(n_peaks):
    rng = np.random.default_rng(n_peaks)
    true, offsets = rng.integers(n_peaks, size=1500), rng.normal(size=(5, 1500))
    order = np.argsort(-np.sum(offsets**2, axis=0))
    z = (offsets + 15 * np.eye(5)[:, true])[:, order] * np.geomspace(1, 1e-4, 5)[:, None]
    found = without_fragments(z, peaks_of(z))
    assert len(set(zip(found, true[order], strict=True))) == found.max() + 1 == n_peaks


def test_a_peak_is_found_from_its_slopes_alone():
    normal = stats.multivariate_normal([1, 2, 3], np.diag([1, 4, 0.25]) + 0.2)
    points = normal.rvs(4000, random_state=0)
    points = points[np.argsort(normal.logpdf(points))][:60]
    laplace = fit_laplace(points.T, normal.logpdf(points) + 7)
    assert laplace.log_integral == pytest.approx(7)
    assert laplace.centre == pytest.approx([1, 2, 3])


def test_copies_of_a_point_stay_in_one_half():
    z = np.repeat(np.arange(200.0), 3)[None]
    halves = split(z, np.random.default_rng(0)).reshape(200, 3)
    assert (halves == halves[:, :1]).all()
    assert halves[:, 0].sum() == 100
