"""The prior of one parameter: one of bilby's families, or any continuous distribution of SciPy."""

import inspect
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nestvar.priors.families import FAMILIES
from nestvar.support.validation import Floats, InputError

SCIPY = "scipy.stats."
_POSITIVE = (
    *("HalfGaussian", "HalfNormal", "LogNormal", "LogGaussian"),
    *("Exponential", "Gamma", "ChiSquared", "FermiDirac"),
)
# What bilby takes for an argument that is left out.
_DEFAULTS = {
    "Sine": {"minimum": 0.0, "maximum": math.pi},
    "Cosine": {"minimum": -math.pi / 2, "maximum": math.pi / 2},
    "Beta": {"minimum": 0.0, "maximum": 1.0},
    "StudentT": {"mu": 0.0, "scale": 1.0},
    "Gamma": {"theta": 1.0},
}
_SIGN_BIT = np.int64(-(2**63))


@dataclass(frozen=True)
class Distribution:
    """The prior of one parameter. Make one with `Distribution.of`; `str` gives its line of text.

    Attributes
    ----------
    kind : str
        bilby's name for the family, such as "LogUniform", or SciPy's, such as "scipy.stats.norm".
        It is empty for a SciPy object that cannot be written as text.
    arguments : dict of str to float
        The family's arguments.
    frozen : object or None
        The SciPy distribution, where it is one.
    is_estimated : bool
        Whether the arguments were only estimated from a run's points, by ``nestvar prior``.
    """

    kind: str
    arguments: dict[str, float]
    frozen: Any = field(default=None, compare=False, repr=False)
    is_estimated: bool = field(default=False, compare=False, repr=False)

    @classmethod
    def of(cls, kind: str, /, **arguments: float | None) -> "Distribution":
        """Build a distribution, such as ``Distribution.of("Normal", mu=0, sigma=3)``.

        Parameters
        ----------
        kind : str
            bilby's name for the family, or "scipy.stats." and SciPy's.
        **arguments : float
            Its arguments. Any that one of bilby's families does not need are ignored.

        Returns
        -------
        Distribution
            The distribution.

        Raises
        ------
        InputError
            If the family is unknown, or an argument is missing or impossible.
        """
        given = {name: float(value) for name, value in arguments.items() if value is not None}
        if kind.startswith(SCIPY):
            try:
                found = cls(kind, given, _scipy_family(kind)(**given))
            except TypeError:
                raise InputError(
                    f"{kind} takes the arguments {', '.join(argument_names(kind))}"
                ) from None
        else:
            given = _DEFAULTS.get(kind, {}) | given
            if kind == "FermiDirac" and "r" not in given and given.get("sigma") and "mu" in given:
                given["r"] = given["mu"] / given["sigma"]
            if missing := [name for name in argument_names(kind) if name not in given]:
                raise InputError(f"{kind} needs a number for {' and '.join(missing)}")
            found = cls(kind, {name: given[name] for name in argument_names(kind)})
        found._require_proper()
        return found

    @property
    def bounds(self) -> tuple[float, float]:
        """The ends of the support, which may be infinite."""
        if self.frozen is not None:
            low, high = self.frozen.support()
            return float(low), float(high)
        high = self.arguments.get("maximum", math.inf)
        if self.kind == "SymmetricLogUniform":
            return -high, high
        return self.arguments.get("minimum", 0.0 if self.kind in _POSITIVE else -math.inf), high

    def cdf(self, x: Floats) -> Floats:
        """The prior mass below each of `x`."""
        if self.frozen is not None:
            return np.asarray(self.frozen.cdf(x), dtype=float)
        return np.asarray(np.clip(self._measures(np.clip(x, *self.bounds))[0], 0, 1))

    def log_density(self, x: Floats) -> Floats:
        """ln of the density at each of `x`; -inf outside the support."""
        if self.frozen is not None:
            return np.asarray(self.frozen.logpdf(x), dtype=float)
        low, high = self.bounds
        is_outside = (x < low) | (x > high)
        if self.kind == "SymmetricLogUniform":
            is_outside |= np.abs(x) < self.arguments["minimum"]
        return np.where(is_outside, -np.inf, self._measures(x)[1] + 0 * x)

    def quantile(self, mass: Floats) -> Floats:
        """The inverse of `cdf`, found by bisection over the floating-point numbers in order."""
        if self.kind == "Uniform":
            return np.asarray(self.bounds[0] + mass * (self.bounds[1] - self.bounds[0]))
        if self.kind == "LogUniform":
            return np.asarray(self.bounds[0] * (self.bounds[1] / self.bounds[0]) ** mass)
        ends = _ordered(np.clip(self.bounds, -1e150, 1e150).view(np.int64))
        low, high = np.full(np.shape(mass), ends[0]), np.full(np.shape(mass), ends[1])
        for _ in range(64):
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            is_below = self.cdf(_ordered(middle).view(float)) < mass
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.asarray(_ordered(high).view(float))

    def __str__(self) -> str:
        arguments = (f"{k}={v!r}".removesuffix(".0") for k, v in self.arguments.items())
        return f"{self.kind}({', '.join(arguments)})" if self.kind else ""

    def _measures(self, x: Floats) -> tuple[Any, Any]:
        if self.kind == "SymmetricLogUniform":  # its CDF is flat across the hole in the middle
            x = np.copysign(np.maximum(np.abs(x), self.arguments["minimum"]), x)
        with np.errstate(all="ignore"):
            return FAMILIES[self.kind](x, *np.array(list(self.arguments.values())))

    def _require_proper(self) -> None:
        low, high = self.bounds
        is_proper = low < high
        if is_proper and self.frozen is None:
            # On a grid over the support, the CDF must lie in [0, 1] and the density exist.
            start = low if low > -math.inf else min(high, 0) - 1
            grid = np.linspace(start, high if high < math.inf else max(start, 0) + 1, 66)[1:-1]
            cdf, log_density = self._measures(grid)
            is_proper = bool(
                (np.abs(cdf - 0.5) < 0.5 + 1e-9).all()
                and not np.isnan(log_density).any()
                and (self.kind not in ("Uniform", "LogUniform") or np.isfinite(log_density).all())
            )
        if not is_proper:
            raise InputError(
                f"{self} is not a distribution; give the lower bound first, finite bounds where "
                "the family needs them, and a positive scale"
            )


def argument_names(kind: str) -> tuple[str, ...]:
    """The arguments of a family, in their order."""
    if kind.startswith(SCIPY):
        shapes = _scipy_family(kind).shapes or ""
        return (*shapes.replace(",", " ").split(), "loc", "scale")
    if kind not in FAMILIES:
        raise InputError(
            f"{kind} is not a distribution that nestvar knows. Use one of {', '.join(FAMILIES)}, "
            "or SciPy's, as in scipy.stats.norm(loc=0, scale=1)"
        )
    return tuple(inspect.signature(FAMILIES[kind]).parameters)[1:]


def from_scipy(frozen: Any) -> Distribution:
    """Wrap a frozen SciPy distribution, under bilby's name for it where it is a common one."""
    from scipy import stats

    family = getattr(frozen, "dist", None)
    name = getattr(family, "name", "")
    if not isinstance(family, stats.rv_continuous) or type(getattr(stats, name, 0)) is not type(
        family
    ):
        return Distribution("", {}, frozen)
    given = dict(zip(argument_names(SCIPY + name), frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(value) for value in given.values()):
        raise InputError("a SciPy distribution has an array as an argument; give one for each name")
    loc, scale = given.get("loc", 0), given.get("scale", 1)
    if name == "uniform":
        return Distribution.of("Uniform", minimum=loc, maximum=loc + scale)
    if name == "norm":
        return Distribution.of("Normal", mu=loc, sigma=scale)
    return Distribution.of(SCIPY + name, **given)


def _scipy_family(kind: str) -> Any:
    from scipy import stats

    family = vars(stats).get(kind.removeprefix(SCIPY))
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"{kind} is not one of SciPy's continuous distributions; check the name")
    return family


def _ordered(bits: Any) -> Any:
    """Map the bits of floats to integers that sort as the floats do, or back again."""
    return np.where(bits < 0, _SIGN_BIT - bits, bits)
