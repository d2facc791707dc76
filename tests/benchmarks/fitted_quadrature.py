"""Evidences of fitted models: linear parameters analytically, the others by quadrature.

The quadrature is a product of Gauss-Legendre rules over the whole unit cube of the nonlinear
parameters. Its result is kept outside the project, under a name that changes with the integrand.
"""

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special

from known_problems import LOG_2PI, Known

CACHE = Path(os.environ.get("NESTVAR_STUDY_CACHE", Path.home() / ".cache" / "nestvar-study"))
# Grid points evaluated at once. More would not fit in the processor's cache.
CHUNK = 500
# Coarse passes that locate the peak. Each can narrow the grid about tenfold.
N_ZOOMS = 4


@dataclass(frozen=True)
class Panels:
    """An axis cut at `edges`, with `n_nodes` in each panel. Steps must lie on the edges."""

    edges: Sequence[float]
    n_nodes: int

    def rule(self, resolution, centre, width):
        nodes, weights = special.roots_legendre(max(1, round(self.n_nodes * resolution)))
        starts, lengths = np.asarray(self.edges)[:-1, None], np.diff(self.edges)[:, None]
        return (starts + lengths * (nodes + 1) / 2).ravel(), (lengths * weights / 2).ravel()


@dataclass(frozen=True)
class Peaked:
    """An axis whose nodes crowd round the posterior's one peak, by a sinh substitution."""

    n_nodes: int

    def rule(self, resolution, centre, width):
        ends = np.arcsinh((np.array([0, 1]) - centre) / width)
        nodes, weights = Panels(ends, self.n_nodes).rule(resolution, centre, width)
        return centre + width * np.sinh(nodes), weights * width * np.cosh(nodes)


def even(n_panels, n_nodes):
    return Panels(np.linspace(0, 1, n_panels + 1), n_nodes)


@dataclass(frozen=True)
class Fit:
    """A model with what its evidence needs.

    The nonlinear parameters come first, one for each of `axes`. `log_marginal` takes their unit
    positions, and integrates the likelihood over the prior of the rest. `substitution` maps the
    grid to unit positions and a log Jacobian, so that a veto or a step can lie along the grid.
    """

    log_likelihood: Callable
    prior_transform: Callable
    ndim: int
    log_marginal: Callable
    axes: Sequence[Panels | Peaked]
    substitution: Callable = lambda grid: (grid, 0.0)

    def log_integrand(self, grid):
        unit, log_jacobian = self.substitution(grid)
        inside = ((unit >= 0) & (unit <= 1)).all(-1)
        return np.where(inside, self.log_marginal(unit.clip(0, 1)) + log_jacobian, -np.inf)

    def weighted_grid(self, resolution, centres, widths):
        places = zip(self.axes, centres, widths, strict=True)
        nodes, weights = zip(*(axis.rule(resolution, *at) for axis, *at in places), strict=True)
        grid = np.stack(np.meshgrid(*nodes, indexing="ij"), -1).reshape(-1, len(nodes))
        log_weights = sum(np.meshgrid(*map(np.log, weights), indexing="ij", sparse=True)).ravel()
        chunks = np.split(grid, range(CHUNK, len(grid), CHUNK))
        return grid, log_weights + np.concatenate([self.log_integrand(each) for each in chunks])

    def locate_peak(self):
        """The centre and the width of the grid along each axis."""
        centres, widths = np.full((2, len(self.axes)), 0.5)
        for _ in range(N_ZOOMS):
            grid, log_weights = self.weighted_grid(0.4, centres, widths)
            weights = special.softmax(log_weights)
            centres = weights @ grid
            widths = np.maximum(1.5 * np.sqrt(weights @ (grid - centres) ** 2), widths / 10)
        return centres, widths

    def integrate(self, resolution=1.0):
        """ln Z, with `resolution` times the usual number of nodes along each axis."""
        return float(special.logsumexp(self.weighted_grid(resolution, *self.locate_peak())[1]))

    def known(self, **options):
        """The model with its evidence. `options` go to dynesty."""
        probes = np.random.default_rng(0).random((200, len(self.axes)))
        identity = repr(self.axes).encode() + self.log_integrand(probes).astype("f4").tobytes()
        path = CACHE / f"quadrature-{hashlib.sha256(identity).hexdigest()[:16]}.txt"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_text(repr(self.integrate()))
            draft.replace(path)
        log_z = float(path.read_text())
        return Known(self.log_likelihood, self.prior_transform, self.ndim, log_z, options)


def box(*ranges, log=()):
    """The transform of uniform priors, which are log-uniform on the axes in `log`."""
    is_log = np.isin(np.arange(len(ranges)), log)
    ends = np.array(ranges, float)
    ends[is_log] = np.log(ends[is_log])
    low, span = ends[:, 0], ends[:, 1] - ends[:, 0]

    def transform(u):
        x = low + span * u
        return np.exp(x, out=x, where=is_log) if log else x

    return transform


@dataclass(frozen=True)
class Linear:
    """The priors of the linear coefficients.

    "normal" has standard deviations `scale`. "polar" is the same prior, but the first two
    coefficients are sampled as a Rayleigh amplitude and a uniform phase. "uniform" reaches `scale`
    either side of `centre`, and must hold the whole posterior, since its bounds are ignored.
    """

    kind: str
    centre: np.ndarray
    scale: np.ndarray

    def transform(self, u):
        if self.kind == "uniform":
            return self.centre + self.scale * (2 * u - 1)
        x = self.centre + self.scale * special.ndtri(u)
        if self.kind == "polar":
            x[..., 0] = self.scale[0] * np.sqrt(-2 * np.log1p(-u[..., 0]))
            x[..., 1] = 2 * np.pi * u[..., 1]
        return x

    def coefficients(self, x):
        if self.kind != "polar":
            return x
        amplitude, phase = x[..., :1], x[..., 1:2]
        parts = [amplitude * np.cos(phase), amplitude * np.sin(phase), x[..., 2:]]
        return np.concatenate(parts, -1)

    def log_marginal(self, residuals, design):
        """Integrate exp(-chi^2 / 2) over the prior. `design` is for a change of one `scale`."""
        size, is_uniform = len(self.scale), self.kind == "uniform"
        precision = design @ design.swapaxes(-1, -2) + (1e-12 if is_uniform else 1) * np.eye(size)
        projected = design @ residuals[..., None]
        explained = (projected * np.linalg.solve(precision, projected)).sum((-1, -2))
        log_volume = is_uniform * size * (LOG_2PI / 2 - np.log(2))
        chi_squared = np.square(residuals).sum(-1) - explained
        return log_volume - (chi_squared + np.linalg.slogdet(precision)[1]) / 2


def linear(kind, *pairs):
    return Linear(kind, *np.array(pairs, float).T)


def curve_fit(curve, data, noise, nonlinear, coefficients, axes, vetoed=None, **substitution):
    """A fit of `curve(theta, beta)`, which is linear in beta, to data with normal noise.

    `noise` is the standard deviation of every point, or a function of theta that gives it.
    `nonlinear` is the prior transform of theta, and `coefficients` the prior of beta. The
    likelihood is zero where `vetoed(theta)`.
    """
    n_nonlinear, n_linear = len(axes), len(coefficients.scale)
    sigma_at = noise if callable(noise) else lambda theta: noise

    def normalised(log_value, theta, sigma):
        log_value = log_value - len(data) * (np.log(sigma) + LOG_2PI / 2)
        return log_value if vetoed is None else np.where(vetoed(theta), -np.inf, log_value)[()]

    def log_likelihood(x):
        theta, beta = x[..., :n_nonlinear], coefficients.coefficients(x[..., n_nonlinear:])
        residuals, sigma = data - curve(theta, beta), sigma_at(theta)
        return normalised((residuals * residuals).sum(-1) / (-2 * sigma**2), theta, sigma)

    def prior_transform(u):
        parts = [nonlinear(u[..., :n_nonlinear]), coefficients.transform(u[..., n_nonlinear:])]
        return np.concatenate(parts, -1)

    def log_marginal(u):
        theta = nonlinear(u)
        sigma = np.broadcast_to(sigma_at(theta), len(u))
        steps = np.vstack([np.zeros(n_linear), np.diag(coefficients.scale)])
        curves = curve(theta[:, None], coefficients.centre + steps) / sigma[:, None, None]
        residuals, design = data / sigma[:, None] - curves[:, 0], curves[:, 1:] - curves[:, :1]
        return normalised(coefficients.log_marginal(residuals, design), theta, sigma)

    ndim = n_nonlinear + n_linear
    return Fit(log_likelihood, prior_transform, ndim, log_marginal, axes, **substitution)
