"""Check that a run's points were drawn from the prior that it was given. See docs/priors.md."""

import math
from collections.abc import Callable, Sequence

from nestvar.checks.result import CheckResult
from nestvar.priors.drafting import Suggestion, with_pi
from nestvar.priors.uniformity import Finding
from nestvar.run import Origin

FAIL_BELOW = 0.005  # half of the 1% of right priors that may be flagged
_MOST_NAMED = 3


def subject(origin: Origin, source: str) -> str:
    """The words for a prior of this origin, such as "the prior from live.points"."""
    match origin:
        case "recovered" | "identified":
            return f"the prior from {source}"
        case "stated":
            return f"the prior stated in {source}" if "." in source else "the stated prior"
        case "inverted":
            return "the prior transform given to refine"
        case "column" | "unverified":
            return "the stored log prior"
    return "the stored prior"


def mismatch(
    found: Finding,
    names: Sequence[str],
    suggest: Callable[[int], Suggestion | None],
    origin: Origin,
    source: str,
) -> CheckResult:
    """The result for points that do not fit. `suggest` drafts the prior of one axis."""
    message = f"The points were not drawn from {subject(origin, source)}: {_what(found, names)}."
    if found.kind in ("pair", "corner"):
        message += " The parameters may be sorted, cut by a constraint, or derived."
    else:
        lines = [
            f"{names[axis]} = {with_pi(suggestion.distribution)}"
            for axis in found.axes[:_MOST_NAMED]
            if (suggestion := suggest(axis)) and suggestion.fits
        ]
        message += f" They suggest {' and '.join(lines)}." if lines else ""
    if origin == "identified":
        # The transform is certain near the peak, so the measured ln Z is right if draws were lost.
        message = (
            f"The points do not fill {subject(origin, source)}: {_what(found, names)}. If the "
            "likelihood is zero there, the sampler discarded those draws, and its ln Z is too high "
            "while the measured one is right. If the prior is cut there, or has another form, "
            "quote the sampler's."
        )
        return CheckResult("warn", message, found.p_value)
    if origin == "stated":
        message += " Give the prior that the sampler had; `nestvar prior` drafts it."
    if found.kind in ("bound", "hole", "corner"):
        excess = -math.log1p(-min(found.mass, 0.999))
        message += (
            " If the prior is right and the likelihood is zero there, the sampler discarded those "
            f"draws, and its ln Z is too high by about {excess:.2g}."
        )
    return CheckResult("fail", message, found.p_value)


def _what(found: Finding, names: Sequence[str]) -> str:
    named = [names[axis] for axis in found.axes]
    some = ", ".join(named[:_MOST_NAMED])
    match found.kind:
        case "bound":
            return f"no point lies in the outer {found.mass:.1%} of the prior of {some}"
        case "bounds":
            return (
                f"no point lies in the outer {found.mass:.1%} of the prior, most of all in {some}"
            )
        case "hole":
            return (
                f"no point lies in an interval that holds {found.mass:.1%} of the prior of {some}"
            )
        case "corner":
            where = " and ".join(named) if len(named) == 2 else "all the parameters"
            return f"a corner in {where} holds {found.mass:.0%} of the prior, and no point"
        case "pair":
            return f"{' and '.join(named)} are not independent"
        case "shape":
            return f"{some} has another distribution"
    return f"several parameters have other distributions, most of all {some}"


def not_normalised(log_integral: float, error: float, origin: Origin, source: str) -> CheckResult:
    """The result for a log prior that should integrate to 1, and does not."""
    message = (
        f"Over the range of the points, {subject(origin, source)} integrates to "
        f"exp({log_integral:.3f} +/- {error:.3f}), not to 1. Normalise it, and leave out derived "
        "parameters."
    )
    if log_integral < 0:
        message += (
            " If it is right, the sampler discarded draws of zero likelihood, and its ln Z is too "
            f"high by {-log_integral:.2g}."
        )
    return CheckResult("fail", message, 0.0)


def not_reached(mass: float) -> CheckResult:
    """The result for a transform that does not reach all the points."""
    message = (
        f"The points were not drawn from the prior transform given to refine: {mass:.0%} of them, "
        "by prior mass, lie where it does not reach. Give the transform that the sampler had."
    )
    return CheckResult("fail", message, 0.0)
