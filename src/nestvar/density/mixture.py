"""The density itself: a mixture of flows, each of which maps its points to a Student t."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nestvar.density.layers import Backward, Layer, Linear, Warp
from nestvar.support.logspace import logsumexp
from nestvar.support.validation import Floats, Ints

_BLOCK = 2**14  # numbers mapped at once, so that temporaries stay in the cache
_LIGHTEST_TAIL = -14.0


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
        return 2 + math.exp(-min(max(self.tail, _LIGHTEST_TAIL), 5.0))

    def passage(self, z: Floats) -> tuple[Floats, list[Floats], list[Backward]]:
        """The log density, the points before and after each layer, and the ways back."""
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

    def slopes(self, last: Floats, backs: list[Backward]) -> tuple[list[Floats], list[Floats]]:
        """Of the log density: by the points after each layer, and by each group of parameters."""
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
    """Flows, and ln of their shares."""

    flows: tuple[Flow, ...]
    log_shares: Floats

    @classmethod
    def of(cls, parts: Sequence["Mixture"]) -> "Mixture":
        """These mixtures as one, in equal shares."""
        log_shares = np.concatenate([part.log_shares for part in parts]) - math.log(len(parts))
        return cls(tuple(flow for part in parts for flow in part.flows), log_shares)

    @property
    def theta(self) -> Floats:
        """Every fitted parameter, flow by flow."""
        parts: list[Floats | list[float]] = []
        for flow, log_share in zip(self.flows, self.log_shares, strict=True):
            parts += [*(layer.theta for layer in flow.layers), [flow.tail, log_share]]
        return np.concatenate(parts)

    def moved(self, step: Floats) -> "Mixture":
        """The mixture with `step` added to `theta`."""
        theta, start = self.theta + step, 0
        flows, log_shares = [], []
        for flow in self.flows:
            layers = []
            for layer in flow.layers:
                layers.append(replace(layer, theta=theta[start : start + len(layer.theta)]))
                start += len(layer.theta)
            flows.append(replace(flow, layers=tuple(layers), tail=float(theta[start])))
            log_shares.append(theta[start + 1])
            start += 2
        return Mixture(tuple(flows), np.array(log_shares) - logsumexp(log_shares))

    def log_density(self, z: Floats) -> Floats:
        """At any number of points."""
        return np.concatenate([self.shared(block)[0] for block in blocks(z)])

    def shared(self, z: Floats) -> tuple[Floats, Floats]:
        """The log density, and each flow's share of it at each point."""
        with np.errstate(all="ignore"):  # far outside a flow, its polynomials overflow
            return self._combined([flow.passage(z)[0] for flow in self.flows])

    def _combined(self, by_flow: list[Floats]) -> tuple[Floats, Floats]:
        terms = np.fmax(np.array(by_flow) + self.log_shares[:, None], -1e300)
        top = terms.max(axis=0)
        shares = np.exp(terms - top)
        total = shares.sum(axis=0)
        return top + np.log(total), shares / total

    def linearised(self, z: Floats) -> tuple[Floats, Callable[[], Floats]]:
        """The log density, and a function for its slope by each of `theta` at each point."""
        passages = [flow.passage(z) for flow in self.flows]
        log_density, shares = self._combined([passage[0] for passage in passages])

        def jacobian() -> Floats:
            parts = []
            for number, (flow, (_, stages, backs)) in enumerate(
                zip(self.flows, passages, strict=True)
            ):
                own, share = flow.slopes(stages[-1], backs)[1], shares[number]
                if len(self.flows) > 1:
                    own = [np.where(share > 1e-9, block * share, 0.0) for block in own]
                parts += [*own, share[None] - math.exp(self.log_shares[number])]
            return np.concatenate(parts)

        return log_density, jacobian

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Random points, in random order."""
        shares = np.exp(self.log_shares)
        chosen: Ints = rng.choice(len(shares), size, p=shares / shares.sum())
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
