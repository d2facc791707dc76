"""Suggest each parameter's prior from a run's points, and write the suggestions as a prior file."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nestvar.priors import uniformity
from nestvar.priors.distributions import Distribution
from nestvar.priors.parsing import ESTIMATED, quoted
from nestvar.priors.sample import PriorSample
from nestvar.run import Run, parameter_names
from nestvar.support.formatting import with_error
from nestvar.support.validation import Floats, InputError

_REJECT_BELOW = 1e-3  # so that a right family is seldom rejected among dozens of parameters
_SETTLED_ABOVE = 0.8  # the probability of a round bound, against all the others that would fit
_CLOSE_CALL = 3.0  # a difference in log-likelihood that does not decide between two families
_ONE_MORE_DIGIT = 0.3  # how much less often people give a bound one more digit
_DIGITS = 5  # no one types more than this into a bound
_FEWEST_VALUES = 30  # a parameter with fewer is discrete, as in the density fit
_LAST_ROWS = 400  # so near the peak, any smooth function of the parameters is nearly quadratic
_EXPLAINED = 0.9  # of a column's variance; sorted parameters explain less of each other


class Suggestion(NamedTuple):
    """The likeliest simple prior, whether it fits the points, and what they leave unsettled."""

    distribution: Distribution
    fits: bool
    unsettled: str


def suggest(sample: PriorSample) -> Suggestion:
    """Choose among the simple families for the sample of one parameter."""
    x, scored = sample.values[:, 0], []
    for prior, unsettled in _candidates(sample):
        unit = replace(
            sample,
            values=prior.cdf(sample.values),
            lowest=prior.cdf(sample.lowest),
            highest=prior.cdf(sample.highest),
        )
        fits = uniformity.findings(unit)[0].p_value > _REJECT_BELOW
        # Between families that fit equally well, the uniform is the likelier.
        score = sample.size * float(sample.weights @ prior.log_density(x))
        scored.append((fits, score + 2 * (prior.kind == "Uniform"), prior, unsettled))
    (fits, score, prior, unsettled), *others = sorted(scored, key=lambda s: s[:2], reverse=True)
    if fits and others and others[0][0] and score - others[0][1] < _CLOSE_CALL:
        unsettled = "; ".join(filter(None, [unsettled, f"{others[0][2].kind} fits as well"]))
    return Suggestion(prior, fits, unsettled)


def _candidates(sample: PriorSample) -> Iterator[tuple[Distribution, str]]:
    x, low, high = sample.values[:, 0], float(sample.lowest[0]), float(sample.highest[0])
    scales: dict[str, Callable[[float], float]] = {"Uniform": float}
    if low > 0:
        scales["LogUniform"] = lambda value: math.log(value) if value > 0 else -math.inf
    for kind, scale in scales.items():
        (minimum, p_low), (maximum, p_high) = (
            _round_bound(end, other, scale, sample.n_first)
            for end, other in ((low, high), (high, low))
        )
        unsettled = [
            name for name, p in (("minimum", p_low), ("maximum", p_high)) if p < _SETTLED_ABOVE
        ]
        comment = (
            f"the points run from {low:.6g} to {high:.6g}, so check the {' and '.join(unsettled)}"
        )
        with suppress(InputError):
            prior = Distribution.of(kind, minimum=minimum, maximum=maximum)
            yield prior, comment if unsettled else ""
    for kind in ("Sine", "Cosine"):
        prior = Distribution.of(kind)
        if prior.bounds[0] < low and high < prior.bounds[1]:
            yield prior, ""
    mean = float(sample.weights @ x)
    sigma = math.sqrt(sample.weights @ (x - mean) ** 2) or high - low
    errors = sigma / math.sqrt(sample.size), sigma / math.sqrt(2 * sample.size)
    normal = Distribution.of(
        "Normal",
        mu=_roundest(mean, 2 * errors[0]),
        sigma=_roundest(sigma, min(2 * errors[1], sigma / 2)),
    )
    mu_found, sigma_found = map(with_error, (mean, sigma), errors)
    yield normal, f"the points give mu = {mu_found} and sigma = {sigma_found}"


def _round_bound(
    end: float, other: float, scale: Callable[[float], float], n_draws: float
) -> tuple[float, float]:
    """The likeliest bound beyond the last point `end`, and its probability.

    People choose round numbers, so each further digit is taken to be a few times less likely.
    """
    outward, width = math.copysign(1, end - other), abs(scale(end) - scale(other))
    size = abs(end - other) if scale is float else end
    top = math.floor(math.log10(size))
    steps = [
        (10.0**k * m, m * _ONE_MORE_DIGIT ** (top - k))
        for k in range(top, top - _DIGITS, -1)
        for m in (1, 0.5)
    ]
    angles = [(math.pi, 1.0), (math.pi / 4, _ONE_MORE_DIGIT), (90.0, 1.0)]
    steps += [*angles, (10.0 ** (top + 1), 1.0)]
    odds: dict[float, float] = {}
    for step, weight in steps:
        count = outward * math.ceil(outward * end / step)
        is_angle = (step, weight) in angles
        bound = count * step if is_angle else float(f"{count * step:.12g}")
        if is_angle and abs(count) not in (0, 1, 2, 4):
            continue
        gap = abs(scale(bound) - scale(end)) / width
        spacing = min(abs(scale(end + step) - scale(end)) / width, 1)
        odds[bound + 0.0] = odds.get(bound + 0.0, 0) + weight * spacing * math.exp(-n_draws * gap)
    best = max(odds, key=odds.__getitem__)
    # A bound that is no round number could lie anywhere in a gap of about 1 / n.
    return best, odds[best] / (sum(odds.values()) + _ONE_MORE_DIGIT / n_draws)


def _roundest(value: float, tolerance: float) -> float:
    top = math.ceil(math.log10(max(abs(value), tolerance)))
    steps = (10.0**k * m for k in range(top, top - 17, -1) for m in (1, 0.5))
    rounded = (float(f"{round(value / step) * step:.12g}") for step in steps)
    return next((near for near in rounded if abs(near - value) <= tolerance), value)


def set_aside(positions: Floats, logl: Floats, sample: PriorSample) -> dict[int, str]:
    """The columns that were not sampled from a density, each with the reason.

    Samplers put derived parameters last, so a column is tested against those before it.
    """
    reasons: dict[int, str] = {}
    kept: list[int] = []
    spread = positions[:: 1 + len(positions) // 5000]
    for column, values in enumerate(spread.T):
        n_values = len(np.unique(values))
        if not np.isfinite(sample.lowest[column] + sample.highest[column]):
            reasons[column] = "is not finite at every point, so it is taken to be derived"
        elif sample.lowest[column] == sample.highest[column]:
            reasons[column] = f"is fixed at {values[0]:.12g}"
        elif n_values < min(_FEWEST_VALUES, len(values) / 2):
            reasons[column] = f"takes only {n_values} values, so it has no density"
        elif kept and _is_derived(column, kept, positions, logl, sample):
            reasons[column] = (
                "is a function of the parameters before it, so it is taken to be derived"
            )
        else:
            kept.append(column)
    return reasons


def _is_derived(
    column: int, kept: list[int], positions: Floats, logl: Floats, sample: PriorSample
) -> bool:
    last = positions[-_LAST_ROWS:]
    if _explained(logl[-_LAST_ROWS:, None], last[:, column], 1) > 1 - 1e-9:
        return True  # ln L itself, or a chi-squared
    heaviest = sample.values[: int(2 * sample.size) + 1]
    ranks = (np.argsort(np.argsort(heaviest[:, [*kept, column]], axis=0), axis=0) + 0.5) / len(
        heaviest
    )
    in_prior = _explained(ranks[:, :-1], ranks[:, -1], 4)
    # A thin posterior ties parameters together too, but leaves them independent in the prior.
    near_peak = _explained(last[:, kept], last[:, column], 2)
    return in_prior > _EXPLAINED or near_peak > 1 - 1e-9 or (near_peak > 0.999 and in_prior > 0.4)


def _explained(inputs: Floats, output: Floats, degree: int) -> float:
    """The adjusted R squared of a polynomial, with as many terms as the points can support."""
    if not (np.isfinite(inputs).all() and np.ptp(output) > 0):
        return 0.0
    x = (inputs - inputs.mean(axis=0)) / (inputs.std(axis=0) + 1e-300)
    first, second = np.triu_indices(x.shape[1], 1)
    blocks = [np.ones((len(x), 1)), x]
    for block in [x**2, x[:, first] * x[:, second], x**3, x**4][: 0 if degree == 1 else degree]:
        if sum(b.shape[1] for b in blocks) + block.shape[1] < min(len(x) / 3, 100):
            blocks.append(block)
    design, y = np.hstack(blocks), (output - output.mean()) / output.std()
    if len(y) < design.shape[1] + 10:
        return 0.0
    residuals = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
    return 1 - float(residuals @ residuals / (len(y) - design.shape[1]))


def draft(run: Run, positions: Floats, logl: Floats, sample: PriorSample) -> str:
    """The text of a prior file. `positions` and `logl` leave out the rows without positions."""
    names, aside = (
        [quoted(name) for name in parameter_names(run)],
        set_aside(positions, logl, sample),
    )
    lines = [
        f"# A draft, from points that are worth {sample.size:.0f} draws from the prior.",
        "# Compare each line with the code that made the run, then pass this file with --prior.",
    ]
    if sample.missing > 0.01:
        lines.append(
            f"# The run has no points in {sample.missing:.0%} of its prior, so these ranges may be "
            "too narrow."
        )
    suggestions = {
        column: suggest(sample.of_column(column))
        for column in range(len(names))
        if column not in aside
    }
    if any(found.unsettled or not found.fits for found in suggestions.values()):
        lines.append(f'# While a line says "{ESTIMATED}", its uncertainty is in the error of ln Z.')
        lines.append("# Delete that comment once the line is exact.")
    for column, name in enumerate(names):
        if column in aside:
            lines.append(f"# {name} {aside[column]}.")
            continue
        prior, fits, comment = suggestions[column]
        comment = comment if fits else "no simple family fits the points, and this is the nearest"
        line = f"{name} = {with_pi(prior)}"
        lines.append(f"{line}  # {ESTIMATED}: {comment}" if comment else line)
    if dependent := _dependent(sample, list(suggestions)):
        pair = " and ".join(names[column] for column in dependent)
        lines.append(f"# {pair} are not independent: they may be sorted, constrained or derived.")
        lines.append("# A file cannot say so. In Python, give the transform: load(run, prior=...).")
    return "\n".join(lines) + "\n"


def _dependent(sample: PriorSample, columns: list[int]) -> list[int]:
    """Two of the columns that depend on each other, whatever their own distributions."""
    if len(columns) < 2:
        return []
    order = np.argsort(sample.values[:, columns], axis=0)
    ranks = np.empty(order.shape)
    np.put_along_axis(
        ranks, order, np.cumsum(sample.weights[order], 0) - sample.weights[order] / 2, 0
    )
    for found in uniformity.findings(replace(sample, values=ranks), has_bounds=False):
        if found.kind in ("pair", "corner") and found.p_value < _REJECT_BELOW:
            return [columns[axis] for axis in found.axes]
    return []


def with_pi(prior: Distribution) -> str:
    """The distribution's text, with multiples of pi written as such."""
    text = str(prior)
    for multiple, words in (
        (0.25, "pi / 4"),
        (0.5, "pi / 2"),
        (1, "pi"),
        (2, "2 * pi"),
        (4, "4 * pi"),
    ):
        text = text.replace(repr(multiple * math.pi), words)
    return text
