"""Compare MultiNest's two evidences: the plain one and that of importance nested sampling.

The second is the method of Feroz, Hobson, Cameron and Pettitt (2019, arXiv:1306.2144). It uses the
rejected draws too, and does not assume that the ellipsoids held the whole contour.
"""

import math

from nestvar import Note, Run, estimate

_MOST_SIGMAS = 3  # sound runs rarely differ by more
_NEGLIGIBLE_GAP = 0.05  # in ln Z; a smaller one changes no comparison of models


def compare_evidences(
    importance: tuple[float, float], plain: tuple[float, float], run: Run | None, efficiency: str
) -> Note:
    """Show the importance-sampling evidence, and warn if the plain one disagrees.

    `efficiency` is what the user's program calls MultiNest's sampling efficiency.
    """
    (log_z, error), (plain_log_z, plain_error) = importance, plain
    shown = f"MultiNest's importance-sampling evidence is {log_z:.3f}"
    shown += f" +/- {error:.3f}" if math.isfinite(error) else ""
    if _agree(importance, plain):
        return Note("importance_sampling", "pass", f"{shown}, which fits its plain one.")
    if run is not None and run.nodes is None and len(set(run.n_live)) > 1:
        corrected = estimate(run, "keeton_log")
        if _agree(importance, (corrected.log_z, corrected.log_z_err)):
            message = f"{shown}. That fits these points; its plain one miscounts their plateau."
            return Note("importance_sampling", "pass", message)
    message = (
        f"{shown}, but its plain one is {plain_log_z:.3f} +/- {plain_error:.3f}. At least one "
        "is wrong; ellipsoids that cut off part of the contour put the plain one too high. Rerun "
        f"with a lower {efficiency} and more live points, until the two agree."
    )
    return Note("importance_sampling", "warn", message)


def _agree(first: tuple[float, float], second: tuple[float, float]) -> bool:
    sigma = math.hypot(*(error for _, error in (first, second) if math.isfinite(error)))
    return abs(first[0] - second[0]) <= max(_MOST_SIGMAS * sigma, _NEGLIGIBLE_GAP)
