"""The sentences for a paper's methods section, with the references that they cite."""

from collections.abc import Mapping
from typing import Any

from nestvar._version import __version__
from nestvar.analysis.flags import MAY_BE_RATIO
from nestvar.reporting import phrases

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
        "a density fitted to the points"
    ),
    "reported": "We quote the sampler's own figure, which could not be checked",
}


def methods(records: Mapping[str, dict[str, Any]], sign: str) -> tuple[str, list[str]]:
    """The paragraph, and its references."""
    has_runs = not all(record["reported_only"] for record in records.values())
    said = [
        "We computed the evidence by nested sampling (Skilling 2006), and analysed the output "
        f"with nestvar {__version__}."
    ] * has_runs
    for estimator, how in _HOW.items():
        results = [
            _result(record, f" for {name}" if len(records) > 1 else "", sign)
            for name, record in records.items()
            if record["best"]["estimator"] == estimator
        ]
        said += [f"{how}: {'; '.join(results)}."] if results else []
    tests = [record["checks"].get("insertion_index") for record in records.values()]
    if all(test and test["status"] != "skipped" for test in tests):
        said.append(
            "The draws were checked with the insertion-index test (Fowlie, Handley & Su 2020)."
        )
    text = " ".join(said)
    return text, [entry for cited, entry in _REFERENCES.items() if cited in text]


def _result(record: dict[str, Any], whose: str, sign: str) -> str:
    asides = []
    if record["best"]["estimator"] in ("measured", "refined"):
        own = record["estimators"]["keeton_log"]
        asides.append(f"the moments of Keeton (2011) give {phrases.figure({'best': own}, sign)}")
    if not record["reported_only"]:
        if record["best_doubts"]:
            asides.append(f"flagged by the checks: {', '.join(record['best_doubts'])}")
        if not record["draws_checked"]:
            asides.append("the fairness of the draws could not be checked")
    if MAY_BE_RATIO in record["checks"]:
        asides.append("this may be ln B against noise")
    return phrases.figure(record, sign) + whose + (f" ({'; '.join(asides)})" if asides else "")
