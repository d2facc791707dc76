"""Put a run's prior to the tests that suit where it came from. docs/priors.md has the method."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nestvar.analysis.prior import Verdict
from nestvar.checks import prior as results
from nestvar.checks.result import CheckResult
from nestvar.density.coordinates import NoDensityError, cube_of_parameters
from nestvar.points.rows import all_logl
from nestvar.priors import drafting, uniformity, unverified
from nestvar.priors.axes import Axis, axes_of
from nestvar.priors.density_column import as_product
from nestvar.priors.sample import PriorSample, prior_sample
from nestvar.priors.stated import TRANSFORM
from nestvar.run import PriorRecord, Run, parameter_names
from nestvar.support.resampling import equal_weight_rows
from nestvar.support.validation import Floats, InputError, Mask

_FAILED = "the check of the prior failed"
_MOST_MISSING = 0.1  # of the prior; with more left unseen, a wrong family could hide
_MOST_UNREACHED = 0.02  # of the prior; Newton's method may fail at a few points of a right one
_FEWEST_ROWS = 40  # too few for a density to be fitted, so no estimate rests on the prior
# A possible mistake in ln Z is only named up to the first of these, and from the second it is
# three standard errors of the result. 0.05 changes a Bayes factor by 5%.
_NAMED_UP_TO, _COVERED_FROM = 0.035, 0.05
_SEEN = 5.0  # over sqrt(n), the mistake in a scale that the check rejects nine times in ten
_POSTERIOR_DRAWS = 200  # enough for the size of a possible mistake
_LARGEST_DISTANCE = 0.25  # the total variation distance beyond which no density fits the prior


def judge_cube(run: Run, log_masses: Floats, posterior_weights: Floats) -> Verdict:
    """Test a prior that gives the run's points unit positions."""
    assert run.unit_positions is not None and run.prior is not None
    record, unit = run.prior, run.unit_positions
    words = results.subject(record.origin, record.source)
    is_placed = np.asarray(np.isfinite(unit).all(axis=1))
    is_from_files = record.origin in ("recovered", "identified")
    if is_placed.sum() < _FEWEST_ROWS:
        return _untested("There are too few points to check the prior.")
    if record.origin == "inverted":
        unreached = float(np.exp(log_masses[_has_position(run) & ~is_placed]).sum())
        if unreached > _MOST_UNREACHED:
            return Verdict(results.not_reached(unreached), _FAILED)
    sample, axes = prior_sample(run, log_masses, unit, is_placed), axes_of(run)
    if not (varies := sample.lowest < sample.highest).all():
        # A transform may hold a parameter fixed. A distribution says that it varies.
        is_kept = varies | np.array([axis.prior is not None for axis in axes])
        unit, axes = unit[:, is_kept], [axes[i] for i in np.flatnonzero(is_kept)]
        sample = prior_sample(run, log_masses, unit, is_placed)
    names = tuple(axis.name for axis in axes)
    clause = f"It uses {words}."
    if run.constrained_prior or sample.missing > _MOST_MISSING:
        why = (
            "a constraint cuts it"
            if run.constrained_prior
            else f"the run has no points in {sample.missing:.0%} of it"
        )
        if is_from_files or (run.constrained_prior and record.origin != "stated"):
            message = f"Every point lies within {words}. They need not fill it, since {why}."
            return Verdict(CheckResult("pass", message), clause=clause)
        return _untested(f"The points cannot confirm {words}, since {why}.")

    def suggest(axis: int) -> drafting.Suggestion | None:
        column = axes[axis].column
        return None if column is None else _suggestion(run, log_masses, column)

    worst = uniformity.findings(sample)[0]
    if worst.p_value < results.FAIL_BELOW:
        check = results.mismatch(worst, names, suggest, record.origin, record.source)
        if record.origin == "recovered" and run.constrained_prior is False:
            message = (
                f"The points do not fill {words}, which has no constraint, so the sampler "
                "discarded draws of zero likelihood. The measured ln Z allows for that."
            )
            check = CheckResult("pass", message, worst.p_value, noteworthy=True)
        obstacle = _FAILED if check.status == "fail" else ""
        return Verdict(check, obstacle, clause=clause, sample=sample, names=names, finding=worst)
    check = CheckResult("pass", f"The points are consistent with {words}.", worst.p_value)
    if is_from_files:
        return Verdict(check, clause=clause, sample=sample, names=names)
    posterior = unit[equal_weight_rows(posterior_weights * is_placed, _POSTERIOR_DRAWS)]
    error, clause = _unverified(record, axes, sample, posterior)
    return Verdict(check, error=error, clause=clause, sample=sample, names=names)


def _unverified(
    record: PriorRecord, axes: Sequence[Axis], sample: PriorSample, posterior: Floats
) -> tuple[float, str]:
    """The error for what the points cannot confirm of a prior that the user gave, and its words."""
    # A function is the code that the sampler ran, whereas a distribution's numbers were retyped.
    is_typed = record.origin == "stated" and record.source != TRANSFORM
    gaps = unverified.gap_masses(sample, [axis.prior for axis in axes])
    slips, errors = [0.0], [sample.missing / 3]
    for number, axis in enumerate(axes):
        unit = sample.values[:, number], sample, posterior[:, number]
        family = unverified.other_family(axis.prior, *unit) if axis.prior and is_typed else 0.0
        shape = unverified.shape_effects(*unit)
        may_have_slipped = is_typed and (unverified.has_free_shape(axis.prior) or shape.is_suspect)
        slips += [family, shape.slip * may_have_slipped]
        if axis.column in record.estimated:
            errors += [shape.fit_error, family / 2, gaps[number] / 2, 1 / sample.n_first]
    largest = max(float(gaps.sum()), *slips)
    error = math.hypot(_covering_error(largest), *errors)
    clause = f"It rests on {results.subject(record.origin, record.source)}"
    if record.estimated:
        return error, f"{clause}. Its error includes that of the lines marked as estimated."
    if not is_typed and any(unverified.has_free_shape(axis.prior) for axis in axes):
        clause += (
            f", whose scales the points confirm only to about {_SEEN / math.sqrt(sample.size):.0%}"
        )
    return error, f"{clause}. {_unseen(largest)}" if largest else f"{clause}."


def _covering_error(largest: float) -> float:
    return largest / 3 * float(np.interp(largest, (_NAMED_UP_TO, _COVERED_FROM), (0, 1)))


def _unseen(largest: float) -> str:
    size = f"{max(largest, 0.001):.2g}"
    if largest >= _COVERED_FROM:
        return f"Its error allows for a mistake there of {size} in ln Z, too small for the check."
    return f"A bound that is slightly too wide could lower ln Z by up to {size}, unnoticed."


def judge_density(run: Run, log_masses: Floats, posterior_weights: Floats) -> Verdict:
    """Test a prior that is known only by its log density, and measure its integral."""
    assert run.log_prior is not None
    record, is_placed = run.prior or PriorRecord("unverified"), _has_position(run)
    words = results.subject(record.origin, record.source)
    if run.positions is None or is_placed.sum() < _FEWEST_ROWS:
        return _untested("There are too few positions to check the prior.")
    placed, names = run.positions[is_placed], parameter_names(run)
    try:
        cube_of_parameters(placed, run.log_prior[is_placed], names)
    except NoDensityError as cause:
        return _untested(f"The points cannot confirm {words}: {cause}.")
    columns = np.flatnonzero(np.ptp(placed, axis=0) > 0).tolist()
    positions, names = run.positions[:, columns], tuple(names[column] for column in columns)
    drawn = prior_sample(run, log_masses, positions, is_placed)
    edge_error = unverified.edge_error(positions[is_placed], posterior_weights[is_placed])
    if drawn.missing > _MOST_MISSING or run.constrained_prior:
        if record.origin == "column" and not _derived(run, positions, names, drawn):
            message = f"The points need not fill {words}, which the sampler normalised."
            return Verdict(
                CheckResult("pass", message), error=edge_error, clause=f"It uses {words}."
            )
        return _untested(f"The points cannot confirm {words}, since they cover only a part of it.")

    sample, p_value = None, math.nan
    if product := as_product(positions, run.log_prior, drawn):
        unit = product.unit_positions(positions)
        sample = prior_sample(run, log_masses, unit, is_placed)
        worst = uniformity.findings(sample, has_bounds=False)[0]
        p_value, inside, inside_error = worst.p_value, product.log_integral, product.residual
    else:
        inside, inside_error = _integral_by_fitting(run, log_masses, is_placed)
        unit = (positions - drawn.lowest) / (drawn.highest - drawn.lowest)
    if p_value < results.FAIL_BELOW or math.isnan(inside):
        if derived := _derived(run, positions, names, drawn):
            return _untested(
                f"The points cannot confirm {words}, since {derived} seems to be derived. Give the "
                "sampled parameters' prior with --prior; `nestvar prior` drafts it."
            )
        if math.isnan(inside):
            return _untested(f"The integral of {words} cannot be measured from these points.")
        check = results.mismatch(
            worst,
            names,
            lambda axis: _suggestion(run, log_masses, columns[axis]),
            record.origin,
            record.source,
        )
        return Verdict(check, _FAILED, sample=sample, names=names, finding=worst)

    if product:
        outside, outside_error = unverified.mass_outside(unit[is_placed], drawn.n_first)
    else:
        outside = len(columns) / drawn.n_first  # between none and the first draws' 2 / n an axis
        outside_error = outside
    log_integral, error = (
        inside + outside,
        math.hypot(inside_error, outside_error, drawn.missing / 3),
    )
    allowance = 4 * inside_error + 1e-3  # for the rounding of a stored density
    is_low = (
        uniformity.p_of_total_gap(-inside - allowance, 2 * len(columns), drawn)
        < results.FAIL_BELOW / 2
    )
    found = Verdict(
        CheckResult("pass", f"The points are consistent with {words}.", p_value),
        error=edge_error,
        clause=f"It uses {words}.",
        sample=sample,
        names=names,
    )
    if record.origin == "unverified":
        return _normalised(found, log_integral, error, is_low)
    if is_low or inside > allowance:
        check = results.not_normalised(log_integral, error, record.origin, record.source)
        return replace(found, check=check, obstacle=_FAILED)
    if record.origin == "column":
        return found
    largest = max(-inside, 0) + 3 * inside_error + drawn.missing
    error = math.hypot(edge_error, _covering_error(largest))
    return replace(found, error=error, clause=f"It rests on {words}. {_unseen(largest)}")


def _normalised(found: Verdict, log_integral: float, error: float, is_low: bool) -> Verdict:
    """Divide a log prior that no one has vouched for by its measured integral."""
    clause = (
        "The sampler does not guarantee that its stored log prior is normalised, so that is "
        f"divided by its measured integral, exp({log_integral:.3f} +/- {error:.3f})."
    )
    if is_low:
        error = math.hypot(error, log_integral / 2)
        clause += " The error also allows for draws of zero likelihood, which would lower it too."
    return replace(found, shift=-log_integral, error=math.hypot(found.error, error), clause=clause)


def _integral_by_fitting(run: Run, log_masses: Floats, is_placed: Mask) -> tuple[float, float]:
    """ln of the prior's integral and its error, as the measured evidence of L = 1; or NaN."""
    from nestvar.density.transformed_points import transform_points
    from nestvar.estimators.ratio import ratio
    from nestvar.points.rows import rows_of
    from nestvar.support.logspace import logsumexp, normalised

    assert run.positions is not None and run.log_prior is not None
    masses, counts = log_masses[is_placed], rows_of(run).counts[is_placed]
    try:
        cube = cube_of_parameters(
            run.positions[is_placed], run.log_prior[is_placed], parameter_names(run)
        )
        flat = np.zeros(len(masses))
        points = transform_points(cube, flat, normalised(masses))
        points = replace(points, peaks=np.zeros_like(points.peaks))
        found = ratio(points, flat, counts, masses, np.random.default_rng(0))
    except (NoDensityError, np.linalg.LinAlgError):
        return math.nan, math.nan
    if found.distance > _LARGEST_DISTANCE:
        return math.nan, math.nan
    return logsumexp(masses) - found.log_s, math.hypot(found.error, 0.01)


def drafted(run: Run, log_masses: Floats) -> str:
    """The text of a prior file that the run's points suggest."""
    is_placed = _has_position(run)
    if run.positions is None or is_placed.sum() < _FEWEST_ROWS:
        raise InputError(
            f"a draft of the prior needs the positions of at least {_FEWEST_ROWS} points; give a "
            "source that keeps the parameters"
        )
    sample = prior_sample(run, log_masses, run.positions, is_placed)
    return drafting.draft(run, run.positions[is_placed], all_logl(run)[is_placed], sample)


def _untested(message: str) -> Verdict:
    obstacle = message[0].lower() + message[1:].removesuffix(".")
    return Verdict(CheckResult("skipped", message), obstacle)


def _has_position(run: Run) -> Mask:
    if run.positions is None:
        return np.zeros(run.n_points, dtype=bool)
    return np.asarray(np.isfinite(run.positions).any(axis=1))


def _derived(run: Run, positions: Floats, names: Sequence[str], drawn: PriorSample) -> str:
    """The name of a column that seems to be derived, if there is one."""
    is_placed = _has_position(run)
    aside = drafting.set_aside(positions[is_placed], all_logl(run)[is_placed], drawn)
    return names[min(aside)] if aside else ""


def _suggestion(run: Run, log_masses: Floats, column: int) -> drafting.Suggestion | None:
    assert run.positions is not None
    values = run.positions[:, column : column + 1]
    sample = prior_sample(run, log_masses, values, np.isfinite(values[:, 0]))
    return drafting.suggest(sample) if sample.lowest[0] < sample.highest[0] else None
