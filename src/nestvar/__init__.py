"""Calibrated error bars for nested-sampling evidences, as ArviZ groups.

The names in `__all__` are the public interface. Each is imported on first use, so that
`import nestvar` loads nothing heavier than NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nestvar._version import __version__
from nestvar.estimators.result import Estimate
from nestvar.run import Note, Run
from nestvar.support.validation import InputError

if TYPE_CHECKING:
    from nestvar.analysis.evidence import Evidence
    from nestvar.analysis.flags import EvidenceWarning
    from nestvar.analysis.planning import plan
    from nestvar.analysis.queries import check, estimate, evidence
    from nestvar.batch.catalogue import catalogue
    from nestvar.comparison.merging import merge
    from nestvar.comparison.reweighting import reweight
    from nestvar.comparison.tension import tension
    from nestvar.groups.convert import attach, from_dynesty, to_inference_data
    from nestvar.loading import load
    from nestvar.refinement.refine import refine
    from nestvar.reporting.check_plots import plot_checks, plot_volumes
    from nestvar.reporting.comparison import compare
    from nestvar.reporting.comparison_plot import plot_compare
    from nestvar.reporting.html import report
    from nestvar.reporting.plots import plot_estimators, plot_evidence_trace, plot_simulated
    from nestvar.reporting.prior_plot import plot_prior
    from nestvar.reporting.summary import summary
    from nestvar.sampler.nested import sample

_HOMES = {
    "Evidence": "analysis.evidence",
    "EvidenceWarning": "analysis.flags",
    "attach": "groups.convert",
    "catalogue": "batch.catalogue",
    "check": "analysis.queries",
    "compare": "reporting.comparison",
    "estimate": "analysis.queries",
    "evidence": "analysis.queries",
    "from_dynesty": "groups.convert",
    "load": "loading",
    "merge": "comparison.merging",
    "plan": "analysis.planning",
    "plot_checks": "reporting.check_plots",
    "plot_compare": "reporting.comparison_plot",
    "plot_estimators": "reporting.plots",
    "plot_evidence_trace": "reporting.plots",
    "plot_prior": "reporting.prior_plot",
    "plot_simulated": "reporting.plots",
    "plot_volumes": "reporting.check_plots",
    "refine": "refinement.refine",
    "report": "reporting.html",
    "reweight": "comparison.reweighting",
    "sample": "sampler.nested",
    "summary": "reporting.summary",
    "tension": "comparison.tension",
    "to_inference_data": "groups.convert",
}

__all__ = [
    "Estimate",
    "Evidence",
    "EvidenceWarning",
    "InputError",
    "Note",
    "Run",
    "__version__",
    "attach",
    "catalogue",
    "check",
    "compare",
    "estimate",
    "evidence",
    "from_dynesty",
    "load",
    "merge",
    "plan",
    "plot_checks",
    "plot_compare",
    "plot_estimators",
    "plot_evidence_trace",
    "plot_prior",
    "plot_simulated",
    "plot_volumes",
    "refine",
    "report",
    "reweight",
    "sample",
    "summary",
    "tension",
    "to_inference_data",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nestvar' has no attribute {name!r}")
    return getattr(import_module(f"nestvar.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
