"""The density itself: a mixture of normalising flows, each with a Student t as its base.

Papamakarios and others (2021, arXiv:1912.02762) review such flows.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nestvar.density.layers import Backward, Layer, Linear, Warp
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, Ints

_BLOCK = 2**14  # This many numbers are mapped at once, so that temporaries stay in the cache.
_LIGHTEST_TAIL = -14.0  # A million degrees of freedom make a normal, and more would lose digits.
_HEAVIEST_TAIL = 5.0  # The degrees of freedom are then within 0.01 of their limit, which is 2.


@dataclass(frozen=True, eq=False)
class Flow:
    """One component. Its Student t has 2 + exp(-tail) degrees of freedom."""

    centre: Floats
    scale: Floats
    layers: tuple[Layer, ...]
    tail: float

    @classmethod
    def normal(cls, mean: Floats, covariance: Floats) -> "Flow":
        """Nearly this normal distribution, free to change its axes' shapes and its tails."""
        scale = np.sqrt(np.diag(covariance))
        whitening = np.linalg.inv(np.linalg.cholesky(covariance / np.outer(scale, scale)))
        layers = (Warp.identity(len(mean)), Linear.triangular(whitening))
        return cls(mean[:, None], scale[:, None], layers, tail=-5.0)

    @property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom of the Student t."""
        return 2 + math.exp(-min(max(self.tail, _LIGHTEST_TAIL), _HEAVIEST_TAIL))

    def forward(self, z: Floats) -> tuple[Floats, list[Floats], list[Backward]]:
        """Give the log density, the points before and after each layer, and each `backward`."""
        stages, backs = [(z - self.centre) / self.scale], []
        log_density = np.full(z.shape[1], -np.log(self.scale).sum())
        for layer in self.layers:
            mapped, log_jacobian, back = layer.forward(stages[-1])
            log_density += log_jacobian
            stages.append(mapped)
            backs.append(back)
        nu, half = self.degrees_of_freedom, len(z) / 2
        log_density += math.lgamma(nu / 2 + half) - math.lgamma(nu / 2)
        log_density -= half * math.log(nu * math.pi)
        log_density -= (nu / 2 + half) * np.log1p(_squares(stages[-1]) / nu)
        return log_density, stages, backs

    def gradients(self, last: Floats, backs: list[Backward]) -> tuple[list[Floats], list[Floats]]:
        """Differentiate the log density by each layer's output, and by each layer's parameters."""
        from scipy.special import digamma

        nu, ndim, radii = self.degrees_of_freedom, len(last), _squares(last)
        by_nu = digamma((nu + ndim) / 2) - digamma(nu / 2) - np.log1p(radii / nu)
        by_nu += (radii - ndim) / (nu + radii)
        pulls, by_parameter = [-last * ((nu + ndim) / (nu + radii))], [by_nu[None] * (1 - nu / 2)]
        for back in reversed(backs):
            pull, by_layer = back(pulls[0])
            pulls.insert(0, pull)
            by_parameter.insert(0, by_layer)
        return pulls[1:], by_parameter

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Random points."""
        x = rng.standard_normal((len(self.centre), size))
        x /= np.sqrt(rng.chisquare(self.degrees_of_freedom, size) / self.degrees_of_freedom)
        for layer in reversed(self.layers):
            x = layer.inverse(x)
        return self.centre + self.scale * x


@dataclass(frozen=True, eq=False)
class Mixture:
    """Flows, and ln of their weights in the mixture."""

    flows: tuple[Flow, ...]
    log_weights: Floats

    @classmethod
    def of(cls, parts: Sequence["Mixture"]) -> "Mixture":
        """These mixtures as one, with equal weights."""
        log_weights = np.concatenate([part.log_weights for part in parts]) - math.log(len(parts))
        return cls(tuple(flow for part in parts for flow in part.flows), log_weights)

    @property
    def theta(self) -> Floats:
        """Every fitted parameter, flow by flow."""
        parts: list[Floats | list[float]] = []
        for flow, log_weight in zip(self.flows, self.log_weights, strict=True):
            parts += [*(layer.theta for layer in flow.layers), [flow.tail, log_weight]]
        return np.concatenate(parts)

    def moved(self, step: Floats) -> "Mixture":
        """The mixture with `step` added to `theta`."""
        theta, start = self.theta + step, 0
        flows, log_weights = [], []
        for flow in self.flows:
            layers = []
            for layer in flow.layers:
                layers.append(replace(layer, theta=theta[start : start + len(layer.theta)]))
                start += len(layer.theta)
            flows.append(replace(flow, layers=tuple(layers), tail=float(theta[start])))
            log_weights.append(theta[start + 1])
            start += 2
        return Mixture(tuple(flows), np.array(log_weights) - logsumexp(log_weights))

    def log_density(self, z: Floats) -> Floats:
        """Give the log density at any number of points."""
        return np.concatenate([self.responsibilities(block)[0] for block in blocks(z)])

    def responsibilities(self, z: Floats) -> tuple[Floats, Floats]:
        """Give the log density, and each flow's responsibility for each point."""
        with np.errstate(all="ignore"):  # far outside a flow, its polynomials overflow
            return self._combined([flow.forward(z)[0] for flow in self.flows])

    def _combined(self, by_flow: list[Floats]) -> tuple[Floats, Floats]:
        terms = np.fmax(np.array(by_flow) + self.log_weights[:, None], -1e300)
        top = terms.max(axis=0)
        weights = np.exp(terms - top)
        total = weights.sum(axis=0)
        return top + np.log(total), weights / total

    def linearised(self, z: Floats) -> tuple[Floats, Callable[[], Floats]]:
        """The log density, and a function for its slope by each of `theta` at each point."""
        passes = [flow.forward(z) for flow in self.flows]
        log_density, weights = self._combined([one[0] for one in passes])

        def jacobian() -> Floats:
            parts = []
            for number, (flow, (_, stages, backs)) in enumerate(
                zip(self.flows, passes, strict=True)
            ):
                own, weight = flow.gradients(stages[-1], backs)[1], weights[number]
                if len(self.flows) > 1:
                    own = [np.where(weight > 1e-9, block * weight, 0.0) for block in own]
                parts += [*own, weight[None] - math.exp(self.log_weights[number])]
            return np.concatenate(parts)

        return log_density, jacobian

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Random points, in random order."""
        weights = np.exp(self.log_weights)
        chosen: Ints = rng.choice(len(weights), size, p=weights / weights.sum())
        z = np.empty((len(self.flows[0].centre), size))
        for number in np.unique(chosen):
            z[:, chosen == number] = self.flows[number].draw(int(np.sum(chosen == number)), rng)
        return z


def blocks(z: Floats) -> list[Floats]:
    """The points, a few at a time; at least one block."""
    size = max(_BLOCK // len(z), 256)
    return [z[:, start : start + size] for start in range(0, max(z.shape[1], 1), size)]


def _squares(x: Floats) -> Floats:
    return np.asarray(np.einsum("jn,jn->n", x, x))
