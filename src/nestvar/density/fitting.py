"""Fit a mixture to the *values* of a density, which are exact, and not to where its points lie.

With r = ln(mixture / target) and weights w, the loss is ln(sum w exp r) - sum w r: zero only where
the two are proportional. Mass could then hide where there are no points, so a small multiple of the
ordinary log likelihood, called the anchor, makes that cost something. The loss is minimised by the
Levenberg-Marquardt method (Marquardt 1963).
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from nestvar.density.layers import Coupling, Linear, Radial, Warp, monomials
from nestvar.density.mixture import Flow, Mixture
from nestvar.support.validation import Floats, Ints, Mask

_ANCHORS = (0.002, 0.2)  # The anchor grows with the loss between these, so it spares an exact fit.
_RIDGE = 2.0  # This makes the penalty a normal prior, whose noise variance is twice the loss.


@dataclass(frozen=True, eq=False)
class Targets:
    """Points, the target's log density there up to a constant, and two sets of weights.

    `posterior_weights` make the points a sample of the target. `weights` say where the fit matters.
    """

    z: Floats
    log_density: Floats
    posterior_weights: Floats
    weights: Floats

    @property
    def ess(self) -> float:
        """Kish's effective number of points in the fit."""
        return float(1 / (self.weights @ self.weights))


def _divergence(log_density: Floats, targets: Targets) -> tuple[float, Floats]:
    """The loss without its anchor, and the weights tilted by the ratio of the two densities."""
    ratio = log_density - targets.log_density
    top = ratio.max()
    tilted = targets.weights * np.exp(ratio - top)
    total = tilted.sum()
    return float(np.log(total) + top - targets.weights @ ratio), tilted / total


def fit_mixture(mixture: Mixture, targets: Targets, n_steps: int) -> Mixture:
    """Improve the mixture by damped Gauss-Newton steps, until they gain little."""
    from scipy.linalg import cho_factor, cho_solve

    def loss(log_density: Floats, anchor: float) -> float:
        return _divergence(log_density, targets)[0] - anchor * float(
            targets.posterior_weights @ log_density
        )

    with np.errstate(all="ignore"):  # a step too far overflows, and is then refused
        log_density, jacobian = mixture.linearised(targets.z)
        damping, n_slow = min(_divergence(log_density, targets)[0], 0.1) / 10 + 1e-6, 0
        for _ in range(n_steps):
            divergence, tilted = _divergence(log_density, targets)
            anchor = min(_ANCHORS[0] + divergence, _ANCHORS[1])
            slopes, now = jacobian(), loss(log_density, anchor)
            gradient = slopes @ (tilted - targets.weights - anchor * targets.posterior_weights)
            between = (tilted + targets.weights) / 2
            mean = slopes @ between
            slopes *= np.sqrt(between)
            curvature = slopes @ slopes.T - (1 - anchor) * np.outer(mean, mean)
            if not np.isfinite(curvature).all():
                break
            # The ridge holds back what the points do not settle, and fades as the fit gets exact.
            ridge = _RIDGE * (divergence + 1e-6) / targets.ess * _prior_precision(mixture)
            theta = mixture.theta
            for _ in range(6):
                factor = cho_factor(curvature + np.diag(ridge + damping), check_finite=False)
                step = -cho_solve(factor, gradient + ridge * theta, check_finite=False)
                trial = mixture.moved(step)
                log_density, jacobian = trial.linearised(targets.z)
                gain = now - loss(log_density, anchor) - float(ridge @ (step * (theta + step / 2)))
                if gain > 0:
                    break
                damping *= 8
            else:
                break
            mixture, damping = trial, max(damping / 8, 1e-7)
            n_slow = n_slow + 1 if gain < 0.03 * divergence + 1e-7 else 0
            if n_slow == 2:
                break
    return mixture


def _prior_precision(mixture: Mixture) -> Floats:
    """The inverse prior variance of each parameter. Tails and mixture weights are left free."""
    by_kind = {Warp: 4.0, Radial: 4.0, Linear: 1.0, Coupling: 10.0}
    parts = []
    for flow in mixture.flows:
        parts += [np.full(len(layer.theta), by_kind[type(layer)]) for layer in flow.layers]
        parts.append(np.zeros(2))
    return np.concatenate(parts)


def add_layers(mixture: Mixture, rotating: bool) -> Mixture:
    """The same density, with room in each flow for couplings and more warps."""
    flows = []
    for flow in mixture.flows:
        warp, linear = flow.layers
        assert isinstance(linear, Linear)
        # A coupling in each direction spares us from guessing which axis depends on which.
        couplings = Coupling.identity(ascending=True), Coupling.identity(ascending=False)
        last = Warp.identity(len(flow.centre)), Radial.identity()
        layers = (warp, linear.with_rotations() if rotating else linear, *couplings, *last)
        flows.append(replace(flow, layers=layers))
    return replace(mixture, flows=tuple(flows))


def add_coupling_terms(mixture: Mixture, targets: Targets, n_terms: int) -> Mixture:
    """The same density, with the `n_terms` terms in each coupling that promise the most."""
    log_density, responsibilities = mixture.responsibilities(targets.z)
    tilted = _divergence(log_density, targets)[1]
    excess, between = targets.weights - tilted, (targets.weights + tilted) / 2
    flows = []
    for flow, responsibility in zip(mixture.flows, responsibilities, strict=True):
        own = responsibility > 1e-3
        pushes = (excess * responsibility)[own], (between * responsibility**2)[own]
        flows.append(
            _add_terms_to_flow(flow, targets.z[:, own], *pushes, n_terms) if own.any() else flow
        )
    return replace(mixture, flows=tuple(flows))


def _add_terms_to_flow(
    flow: Flow, z: Floats, excess: Floats, weights: Floats, n_terms: int
) -> Flow:
    _, stages, backs = flow.forward(z)
    pulls, ndim = flow.gradients(stages[-1], backs)[0], len(z)
    layers = list(flow.layers)
    for place, layer in enumerate(flow.layers):
        if not isinstance(layer, Coupling):
            continue
        factors = _candidates(layer, ndim)
        terms, by_slot = (
            monomials(stages[place], factors),
            layer.by_slot(stages[place], pulls[place]),
        )
        gains = ((by_slot * excess) @ terms.T) ** 2
        gains /= (by_slot**2 * weights) @ (terms**2).T + 1e-300
        gains[~_allowed(layer, factors, ndim)] = 0
        best = np.argsort(-gains, axis=None)[:n_terms]
        best = best[gains.flat[best] > 0.03 * gains.max()]
        slots, chosen = np.unravel_index(best, gains.shape)
        layers[place] = layer.with_terms(slots, factors[chosen])
    return replace(flow, layers=tuple(layers))


def _candidates(coupling: Coupling, ndim: int) -> Ints:
    """Every product of up to two axes, every cube, and each product in use times one more axis."""
    found = {(*pair, ndim) for pair in combinations_with_replacement(range(ndim + 1), 2)}
    found |= {(axis,) * 3 for axis in range(ndim)}
    used = {tuple(row) for row in coupling.factors.tolist()}
    for first, second, third in used:
        if third == ndim:
            found |= {tuple(sorted((first, second, axis))) for axis in {*range(ndim)}}
    return np.array(sorted(found - {(ndim,) * 3}))


def _allowed(coupling: Coupling, factors: Ints, ndim: int) -> Mask:
    """Which candidate may join which slot: it keeps the order of the axes, and is new there."""
    axes = np.arange(2 * ndim)[:, None] % ndim
    highest = np.where(factors < ndim, factors, -1).max(axis=1)
    allowed = highest < axes if coupling.ascending else factors[:, 0] > axes
    for slot, used in zip(coupling.slots, coupling.factors, strict=True):
        allowed[slot] &= (factors != used).any(axis=1)
    return np.asarray(allowed)
