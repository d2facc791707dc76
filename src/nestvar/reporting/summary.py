"""One run's estimates, or its parameters, as a DataFrame."""

from collections.abc import Sequence
from typing import Any, Literal

from nestvar.analysis.queries import analyse_any
from nestvar.analysis.sequence import Analysis
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.reporting import phrases
from nestvar.reporting.frame import EvidenceFrame
from nestvar.reporting.record import Request, record_of
from nestvar.support.validation import InputError, Seed, distinct_names

_ATTRIBUTES = (
    *("best", "verdict", "draws_checked", "information", "ess", "live_fraction"),
    *("dimensionality", "dimensionality_err", "modes", "forecast"),
)
_PRIOR_ADVICE = (
    "This run lacks its prior. With nestvar.load(source, prior=...) the volumes can be measured, "
    f"which usually gives a far more precise ln Z. '{phrases.prior_command()}' drafts a prior."
)


def summary(
    source: object,
    *,
    kind: Literal["evidence", "parameters"] = "evidence",
    estimators: Sequence[str] = ("best", *DEFAULT_ESTIMATORS),
    rng: Seed = 0,
    quick: bool = False,
) -> Any:
    """Tabulate ln Z and its error by each estimator, with the estimate to quote first.

    Parameters
    ----------
    source : path, Run or object
        Anything that `nestvar.load` takes.
    kind : {"evidence", "parameters"}, default "evidence"
        Whether to summarise the evidence, or the posterior of each parameter.
    estimators : sequence of str, optional
        The rows, from the names that `estimate` takes. "simulated" and "bootstrap" are left out
        by default, and "refined" is added for a refined run.
    rng : int or numpy.random.Generator, default 0
        A seed for those two, and for the errors of the parameters.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Returns
    -------
    pandas.DataFrame
        For the evidence: ``log_z``, ``log_z_err`` and the ``status`` of each estimate. For the
        parameters: ``mean``, ``sd``, ``median``, and the 16th and 84th percentiles ``lower`` and
        ``upper``; all but ``sd`` have a sampling error, such as ``median_err``. Both tables have
        the column ``verdict``, which judges the sampler's own estimate and posterior weights.
        The table holds every digit, and prints two digits of each error. Its ``attrs`` hold
        ``best``, ``information``, ``ess`` and other facts of ``nestvar summary --json``.

    Raises
    ------
    InputError
        If the source cannot be read as a run, or has no positions for a table of parameters.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> table = nestvar.summary(run)
    >>> list(table.index)
    ['best', 'keeton_log', 'keeton', 'skilling', 'reported', 'measured']
    >>> table.loc["best", "status"]
    'pass'
    """
    if kind not in ("evidence", "parameters"):
        raise InputError(f"kind must be 'evidence' or 'parameters', but is {kind!r}")
    analysis, by_parameter = analyse_any(source, quick=quick), kind == "parameters"
    if by_parameter and (not isinstance(analysis, Analysis) or analysis.run.positions is None):
        raise InputError("the source has no positions, so it has no parameters to summarise")
    names = distinct_names(estimators, "estimators")
    request = Request(estimators=names, parameters=by_parameter, rng=rng, quick=quick)
    record = record_of(analysis, request)
    rows = record["parameters" if by_parameter else "estimators"]
    for name, row in rows.items():
        row["verdict"] = record["verdict"]
        if not by_parameter:
            row["status"] = record["statuses"][name]
    frame = EvidenceFrame(list(rows.values()), list(rows))
    frame.index.name = "parameter" if by_parameter else "estimator"
    frame.attrs = {key: record[key] for key in _ATTRIBUTES if key in record}
    frame.attrs["in_notes"] = ["verdict"]
    frame.attrs["notes"] = [phrases.verdict_line(record), *phrases.findings(record)]
    if not by_parameter:
        frame.attrs["headline"] = phrases.headline(record)
        frame.attrs["notes"] = [*_about_the_estimate(record), *frame.attrs["notes"]]
    return frame


def _about_the_estimate(record: dict[str, Any]) -> list[str]:
    modes = [f"mode {n}: ln Z = {z}, share {p}" for n, z, p, _ in phrases.mode_cells(record)]
    advice = [_PRIOR_ADVICE] if record["needs_prior"] else []
    return [*phrases.reasons(record), *phrases.forecast_text(record), *advice, *modes]
