"""Say whether the posterior piles against a bound of the prior, and whether an angle was cut."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nestvar.checks.advice import setting
from nestvar.checks.result import CheckResult
from nestvar.support.resampling import equal_weight_rows
from nestvar.support.validation import Floats

_N_DRAWS = 2000  # This many equal-weight draws show a marginal posterior well enough.
_PILED = 0.3  # A normal peak has this fraction of its height 1.6 standard deviations from its top.
_REACHED = 0.1  # At this fraction of its height, 2% of a normal peak lies beyond the bound.
_FLAT = 1.6  # A marginal that never exceeds the prior by this factor is unconstrained.
_ONE_SIDED = 0.1  # A periodic likelihood is equal at both bounds, so this ratio is far too low.
_FEWEST_POINTS = 10  # The other bound could lack fewer than this by chance.
_OUTLIVED = 3.0  # Points that last this many e-folds longer than their neighbours lie on a peak.


@dataclass(frozen=True)
class _Edge:
    """One end of an axis, with the posterior's density there as a fraction of its highest."""

    name: str
    side: str
    height: float
    is_lost: bool


def edges(
    unit_positions: Floats | None,
    positions: Floats | None,
    names: Sequence[str],
    weights: Floats,
    depths: Floats,
    sampler: str,
) -> CheckResult:
    """The statistic is the posterior density at the worst bound, as a fraction of its peak."""
    if unit_positions is None:
        return CheckResult("skipped", "The bounds of the prior are not known.")
    rows = equal_weight_rows(weights, _N_DRAWS)
    some = slice(None, None, 1 + len(weights) // _N_DRAWS)
    ess, found = 1 / float(weights @ weights), []
    for number, axis in enumerate(unit_positions.T):
        if not (np.abs(axis[rows] - 0.5) <= 0.5).all() or np.ptp(axis[rows]) == 0:
            continue
        columns = None if positions is None else positions[some]
        name, is_angle = _parameter_on(axis[some], columns, names)
        found += _ends(name or f"axis {number}", is_angle, axis[rows], ess, axis, depths)
    height = max((edge.height for edge in found), default=0.0)
    if lost := [edge for edge in found if edge.is_lost]:
        message = (
            f"The posterior reaches {_listed(lost)}, but has no points at the other end. If that "
            "is an angle, the run lost the part beyond the wrap, and ln Z lacks it. Declare it "
            f"periodic{setting(sampler, 'periodic')} or centre its range on the peak, and run "
            "again; or settle ln Z with nestvar refine."
        )
        return CheckResult("warn", message, max(edge.height for edge in lost))
    if piled := [edge for edge in found if edge.height > _PILED]:
        message = (
            f"The posterior piles against {_listed(piled)}. That is no fault, but ln Z depends on "
            "where the prior ends."
        )
        return CheckResult("pass", message, height, noteworthy=True)
    return CheckResult("pass", "The posterior piles against no bound of the prior.", height)


def lost_side_error(result: CheckResult) -> float:
    """Give the error in ln Z from the side of an angle that was lost, or 0 if none was.

    A peak that is cut at its full height has lost about half of its mass.
    """
    return math.log1p(result.statistic) if result.status == "warn" else 0.0


def _listed(found: list[_Edge]) -> str:
    ends = [f"the {edge.side} end of the prior of {edge.name}" for edge in found[:3]]
    return " and ".join(ends + [f"{len(found) - 3} more"] * (len(found) > 3))


def _parameter_on(axis: Floats, columns: Floats | None, names: Sequence[str]) -> tuple[str, bool]:
    """Name the parameter that follows an axis, and say whether it is uniform over one period."""
    if columns is None:
        return "", False
    is_known = np.isfinite(axis)
    axis, columns = axis[is_known], columns[is_known]
    with np.errstate(all="ignore"):
        steps = np.sign(np.diff(columns[np.argsort(axis)], axis=0))
        agreement = np.nan_to_num(np.abs(steps.mean(axis=0)))
        column = int(agreement.argmax())
        if agreement[column] < 0.9:
            return "", False
        values, centred = columns[:, column], axis - axis.mean()
        slope = float(centred @ (values - values.mean()) / (centred @ centred))
        is_uniform = np.std(values - slope * centred) < 1e-3 * abs(slope)
    span, middle = abs(slope), float(values.mean() + slope * (0.5 - axis.mean()))
    periods = [math.pi, 2 * math.pi]
    if (
        min(abs(middle), abs(middle - span / 2)) < 1e-3 * span
    ):  # Degrees start at 0, or straddle it.
        periods += [180.0, 360.0] + [1.0] * ("phase" in names[column].lower())
    return names[column], bool(is_uniform) and any(abs(span / p - 1) < 2e-3 for p in periods)


def _ends(
    name: str, is_angle: bool, drawn: Floats, ess: float, axis: Floats, depths: Floats
) -> list[_Edge]:
    """Judge both ends of one axis, from posterior draws and from all of the run's points."""
    resultant = min(abs(np.exp(2j * np.pi * drawn).mean()), 1.0)
    spread = min(math.sqrt(-2 * math.log(resultant + 1e-300)) / (2 * math.pi), float(drawn.std()))
    width, ordered = 0.3 * (spread or float(drawn.std())), np.sort(drawn)
    highest = int(np.max(ordered.searchsorted(ordered + width, "right") - np.arange(len(drawn))))
    n_near = {"lower": int(np.sum(drawn <= width)), "upper": int(np.sum(drawn >= 1 - width))}
    is_flat = highest < _FLAT * width * len(drawn)
    found = []
    for side, other in (("lower", "upper"), ("upper", "lower")):
        height, n_points = n_near[side] / highest, n_near[side] / len(drawn) * ess
        is_one_sided = n_near[other] < _ONE_SIDED * n_near[side]
        is_lost = is_one_sided and height > _REACHED and n_points > _FEWEST_POINTS
        if is_lost and not is_angle:
            is_lost = _had_peak_at_zero(axis if other == "lower" else 1 - axis, depths)
        if is_lost or not (is_flat or (is_angle and not is_one_sided)):
            found.append(_Edge(name, side, height, bool(is_lost)))
    return found


def _had_peak_at_zero(axis: Floats, depths: Floats) -> bool:
    """Say whether points at this end outlived those farther in, as beyond a wrap they would."""
    at_end, farther_in = depths[axis < 0.03], depths[(axis > 0.25) & (axis < 0.5)]
    return bool(at_end.max(initial=0.0) > farther_in.max(initial=0.0) + _OUTLIVED)
