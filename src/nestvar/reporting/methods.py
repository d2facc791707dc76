"""The sentences for a paper's methods section, with the references that they cite."""

from collections.abc import Mapping

from nestvar._version import __version__
from nestvar.analysis.flags import MAY_BE_RATIO
from nestvar.reporting import phrases
from nestvar.reporting.phrases import Record

# Each reference is listed if the paragraph holds its key.
_REFERENCES = {
    "Skilling 2006": "Skilling J., 2006, Bayesian Analysis, 1, 833",
    "Keeton (2011)": "Keeton C. R., 2011, MNRAS, 414, 1418 (arXiv:1102.0996)",
    "Gelfand & Dey": "Gelfand A. E., Dey D. K., 1994, J. R. Stat. Soc. B, 56, 501",
    "Fowlie, Handley": "Fowlie A., Handley W., Su L., 2020, MNRAS, 497, 5256 (arXiv:2006.03371)",
}
_HOW = {
    "keeton_log": (
        "We took ln Z and its uncertainty from the exact moments of Keeton (2011), matched to a "
        "log-normal distribution"
    ),
    "measured": (
        "We measured the prior volumes from the positions of the points, with a fitted density, "
        "by a method related to that of Gelfand & Dey (1994)"
    ),
    "refined": (
        "We refined the evidence by importance sampling, with new likelihood calls at draws from "
        "a density fitted to the points, and checked with Markov chains that this density covers "
        "the posterior"
    ),
    "reported": "We quote the sampler's own estimate, which could not be checked",
}
_LIMITS = {
    "measured": (
        "The uncertainty of a measured ln Z is calibrated empirically, on problems with known "
        "evidences, and assumes that the sampler missed no mode of the posterior."
    ),
    "refined": "A refined ln Z assumes that no mode of the posterior was missed.",
}
_STATED = "using the prior as we stated it after the run"
_RECOVERED = "using the prior as recovered from the sampler's files"
_STORED = "using the values of the prior density that came with the run"
# By `nestvar.run.prior_origin`. The sampler's own unit cube needs no remark.
_PRIOR_ORIGINS = {
    **dict.fromkeys(("stated", "inverted", "unknown"), _STATED),
    **dict.fromkeys(("recovered", "identified"), _RECOVERED),
    **dict.fromkeys(("column", "unverified"), _STORED),
}


def methods(records: Mapping[str, Record], sign: str) -> tuple[str, list[str]]:
    """Return the paragraph for these named runs, and its references."""
    said = _opening([record for record in records.values() if not record["reported_only"]])
    for estimator, how in _HOW.items():
        results = [
            _result(record, f" for {name}" if len(records) > 1 else "", sign)
            for name, record in records.items()
            if record["best"]["estimator"] == estimator
        ]
        if results:
            said += [f"{how}: {'; '.join(results)}.", _LIMITS.get(estimator, "")]
    tests = [record["checks"].get("insertion_index") for record in records.values()]
    if all(test and test["status"] != "skipped" for test in tests):
        outcome = _insertion_outcome(records)
        said.append(
            f"We applied the insertion-index test (Fowlie, Handley & Su 2020), which {outcome}."
        )
    text = " ".join(filter(None, said))
    return text, [entry for cited, entry in _REFERENCES.items() if cited in text]


def _opening(runs: list[Record]) -> list[str]:
    if not runs:
        return []
    names = dict.fromkeys(phrases.sampler_name(run) for run in runs)
    is_named = all(run["sampler"] != "unknown" for run in runs)
    program = f" with {' and '.join(names)}" if is_named else ""
    return [
        f"We computed the evidence by nested sampling (Skilling 2006){program}, and analysed the "
        f"output with nestvar {__version__}."
    ]


def _insertion_outcome(records: Mapping[str, Record]) -> str:
    flagged = [n for n, r in records.items() if r["checks"]["insertion_index"]["status"] != "pass"]
    if not flagged:
        return "showed no bias in the sampling"
    return "showed biased sampling" + (f" for {' and '.join(flagged)}" if len(records) > 1 else "")


def _is_confirmed(record: Record) -> bool:
    """Whether a refinement passed. A more precise estimate stays the best only if it agrees."""
    return "refined" in record["checks"] and record["checks"]["refined"]["status"] == "pass"


def _result(record: Record, whose: str, sign: str) -> str:
    remarks = []
    if record["best"]["estimator"] == "measured" and record["prior_origin"] in _PRIOR_ORIGINS:
        remarks.append(_PRIOR_ORIGINS[record["prior_origin"]])
    if record["best"]["estimator"] != "refined" and _is_confirmed(record):
        remarks.append("confirmed by importance sampling with new likelihood calls")
    if record["best"]["estimator"] in ("measured", "refined"):
        assumed = phrases.log_z_text(record["estimators"]["keeton_log"], sign)
        remarks.append(f"the moments of Keeton (2011) give {assumed}")
    if not record["reported_only"]:
        if record["best_doubts"]:
            remarks.append(f"flagged by the checks: {', '.join(record['best_doubts'])}")
        if not record["draws_checked"]:
            remarks.append("the run could not be tested for biased sampling")
    if record["prior_status"] == "fail":
        remarks.append("the prior does not match the run, and was not used")
    if MAY_BE_RATIO in record["checks"]:
        remarks.append("this may be ln B against noise")
    value = phrases.log_z_text(record["best"], sign)
    return value + whose + (f" ({'; '.join(remarks)})" if remarks else "")
