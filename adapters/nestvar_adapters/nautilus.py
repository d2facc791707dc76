"""nautilus's sampler or checkpoint. An importance sampler has only its own evidence to give."""

import math
from pathlib import Path

import numpy as np

from nestvar import InputError, Note
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Fields, ReadOptions, ReportedEvidence

PRIORITY = 35

_SHELLS = ("shell_log_l", "shell_log_v", "shell_n_eff")


def read(source: object, options: ReadOptions) -> ReportedEvidence | None:
    """Add up the shells, as the sampler's log_z does."""
    if not isinstance(source, Path):
        return _evidence_of_shells(toolkit.fields(source))
    if toolkit.container_kind(toolkit.head(source)) not in ("HDF5 file", "pickle"):
        return None
    with toolkit.open_container(source) as root:
        stored = toolkit.fields(root)
        return _evidence_of_shells(stored) or _evidence_of_shells(
            toolkit.fields(stored.get("sampler"))
        )


def reported_only(log_z: float, error: float, notes: tuple[Note, ...] = ()) -> ReportedEvidence:
    """nautilus's own evidence, wherever it was stored."""
    reason = (
        "nautilus is an importance sampler: its points do not shrink a volume one at a time, so "
        "Keeton's and Skilling's errors do not apply"
    )
    return ReportedEvidence(
        log_z=log_z, log_z_err=error, sampler="nautilus", reason=reason, notes=notes
    )


def _evidence_of_shells(sampler: Fields) -> ReportedEvidence | None:
    if not all(name in sampler for name in _SHELLS):
        return None
    log_l, log_v, n_effective = (toolkit.array(sampler[name], name) for name in _SHELLS)
    filled = np.isfinite(log_l) & np.isfinite(log_v) & (n_effective > 0)
    if not filled.any():
        raise InputError("the nautilus sampler has no points yet; call its run first")
    terms = log_l[filled] + log_v[filled]
    log_z = toolkit.logsumexp(terms)
    # nautilus gives the error as 1 / sqrt(n_eff).
    error = math.sqrt(np.sum(np.exp(2 * (terms - log_z)) / n_effective[filled]))
    message = "nautilus had not finished exploring, so ln Z may be far too low. Run it on."
    notes = (
        ()
        if toolkit.unwrap(sampler.get("explored", True))
        else (Note("converged", "warn", message),)
    )
    return reported_only(log_z, error, notes)
