"""Read dynesty's Results, or any mapping that holds some of its arrays."""

import json
import math

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters.dynesty.births import batch_contours, births_of_strands
from nestvar_adapters.toolkit import Columns, Fields, Floats, Ints, Schedule

_LOGL = ("logl", "lnlikelihood")  # the second names are prospector's
_POSITIONS = ("samples", "chain")
_EVIDENCE_OF_A_RUN = ("logvol", "samples_n", "nlive", "logwt", "logz")
_WEIGHT_TOLERANCE = 2e-3  # share of the posterior; a smaller change could not move ln Z


def is_results(fields: Fields) -> bool:
    """Whether these fields hold ln L and something that only nested sampling makes."""
    return any(key in fields for key in _LOGL) and any(key in fields for key in _EVIDENCE_OF_A_RUN)


def reported_by(fields: Fields) -> tuple[float, float] | None:
    """The final ln Z and its error, as stored."""
    log_z, error = (
        toolkit.last_number(fields.get("logz")),
        toolkit.last_number(fields.get("logzerr")),
    )
    return None if log_z is None else (log_z, math.nan if error is None else error)


def read_results(fields: Fields, n_live: int | None = None) -> Run:
    """Make a Run of the results."""
    columns = columns_of_results(fields, n_live)
    calls = toolkit.optional_array(fields, "ncall", len(columns.logl))
    return toolkit.assemble(
        columns,
        names=_names(fields),
        reported=reported_by(fields),
        sampler="dynesty",
        n_calls=int(calls.sum()) if calls is not None and np.isfinite(calls.sum()) else None,
    )


def columns_of_results(fields: Fields, n_live: int | None = None) -> Columns:
    """The points as dynesty counted them, with what there is to say about them."""
    logl = toolkit.ordered_logl(
        toolkit.array(next(fields[key] for key in _LOGL if key in fields), "logl")
    )
    size = len(logl)
    stored, weights = _stored_counts(fields, size, n_live), _stored_weights(fields, size)
    counts, log_x0, found = _schedule(fields, logl, stored, weights)

    batch = toolkit.optional_array(fields, "samples_batch", size)
    contours = toolkit.with_zeros(np.asarray(batch_contours(batch, _batch_bounds(fields))))
    if contours.ndim and contours[0] > -np.inf:
        raise InputError(
            "these points are one batch or strand of a dynamic run and do not start from the "
            "prior, so they give no evidence; load the whole run"
        )
    ids = toolkit.optional_array(fields, "samples_id", size)
    births = None if ids is None else births_of_strands(logl, ids, contours)
    key = next((key for key in _POSITIONS if key in fields), "")
    positions = toolkit.optional_array(fields, key, size, 2)
    unit_positions = toolkit.optional_array(fields, "samples_u", size, 2)
    notes = [*found, *_lost_start(fields, logl, counts, log_x0)]
    if births is not None and not toolkit.births_fit(logl, births, counts):
        births = None
        message = "Births are unknown: the ids do not match the live counts, as after a merge."
        notes.append(Note("source", "pass", message))
    if key and positions is None:
        notes.append(Note("source", "pass", f"{key} does not match ln L row by row; left out."))
    return Columns(
        logl=logl,
        schedule=Schedule(counts, log_x0),
        birth_logl=births,
        positions=positions,
        unit_positions=unit_positions,
        notes=tuple(notes),
    )


def _column(fields: Fields, name: str, size: int) -> Floats | None:
    """An array that the evidence depends on: if it is there, it must fit."""
    if toolkit.unwrap(fields.get(name)) is None:
        return None
    values = toolkit.array(fields[name], name)
    if len(values) != size:
        raise InputError(
            f"the lengths differ: {name} has {len(values)} rows and ln L has {size}; save the "
            "whole run again"
        )
    return values


def _stored_counts(fields: Fields, size: int, n_live: int | None) -> Ints | None:
    """The counts as the results state them. They do not show the fall on a plateau."""
    each = _column(fields, "samples_n", size)
    if each is None:
        each = toolkit.optional_array(fields, "nlive", size)
    if each is not None:
        return toolkit.live_counts(each, size)
    stated = toolkit.number(fields.get("nlive"))
    if stated is None and n_live is None:
        return None
    constant = int(toolkit.live_counts(n_live if stated is None else stated, 1)[0])
    if constant > size or toolkit.number(fields.get("niter")) == size:
        return np.full(size, constant)
    return toolkit.static_counts(size - constant, constant)


def _stored_weights(fields: Fields, size: int) -> Floats | None:
    logwt = _column(fields, "logwt", size)
    if logwt is None:
        return toolkit.optional_array(fields, "weights", size)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.exp(logwt - np.logaddexp.reduce(logwt)))


def _schedule(
    fields: Fields, logl: Floats, stored: Ints | None, weights: Floats | None
) -> Schedule:
    """The counts from the best witness: volumes, then weights, then the stated counts."""
    logvol, reported = _column(fields, "logvol", len(logl)), reported_by(fields)
    schedule = None
    if logvol is not None:
        schedule = toolkit.counts_from_volumes(logvol, None if stored is None else stored[0])
    if schedule is None and weights is not None and reported is not None:
        schedule = toolkit.counts_from_weights(logl, weights, reported[0])
    if schedule is None:
        if stored is None:
            raise InputError(
                "the live counts cannot be recovered: there is no usable logvol, samples_n or "
                "nlive. For a static run, give --n-live (in Python, n_live=...)"
            )
        log_x0 = toolkit.number(fields.get("logvol_init")) or 0.0
        note = Note("source", "pass", "There are no mean volumes; the stated live counts are used.")
        schedule = Schedule(stored, log_x0, (note,))
        if logvol is not None:
            return schedule  # random or coarse volumes, and weights to match
    if weights is not None:
        _require_original_weights(logl, schedule, weights, reported)
    return schedule


def _require_original_weights(
    logl: Floats, schedule: Schedule, weights: Floats, reported: tuple[float, float] | None
) -> None:
    rounding = 1e-15 * abs(logl[-1])
    changed = toolkit.weight_mismatch(logl, schedule.counts, weights) > _WEIGHT_TOLERANCE + rounding
    if reported is not None and not changed:
        rebuilt = [
            toolkit.rebuilt_weights(logl, schedule.counts, rule)[1] for rule in (True, False)
        ]
        changed = min(abs(z + schedule.log_x0 - reported[0]) for z in rebuilt) > 0.02 + rounding
    if changed:
        raise InputError(
            "the stored weights or ln Z do not follow from ln L and the live counts: the run was "
            "reweighted (dynesty's reweight_run) or edited, so ln L is still the old target's. "
            "Load the original run, or sample the new target"
        )


def _batch_bounds(fields: Fields) -> Floats | None:
    for key in ("batch_logl_bounds", "batch_bounds"):
        if key in fields:
            bounds = toolkit.array(fields[key], key, 2)
            return bounds if bounds.size else None
    return None


def _lost_start(fields: Fields, logl: Floats, counts: Ints, log_x0: float) -> list[Note]:
    """dynesty 2.1 to 3.1 keep the starting volume only in logvol, which their utilities reset."""
    if logl[0] > -np.inf or log_x0 < 0 or "logvol_init" in fields:
        return []
    merged = "samples_batch" in fields and "scale" not in fields and "samples_id" in fields
    counted_down = len(logl) > 1 and (logl[1] > -np.inf or counts[1] < counts[0])
    no_volumes = "logvol" not in fields and "logwt" not in fields
    jittered = "logvol" in fields and not toolkit.counts_from_volumes(
        toolkit.array(fields["logvol"], "")
    )
    if not ((merged and counted_down) or no_volumes or jittered):
        return []
    message = (
        "Part of the prior has ln L = -inf, and the starting volume is lost (merge_runs and "
        "jitter_run drop it before dynesty 3.2). ln Z is too high by the ln of the rounds of "
        "first draws that dynesty needed. Load the original runs; join them with nestvar.merge."
    )
    return [Note("starting_volume", "warn", message)]


def _names(fields: Fields) -> tuple[str, ...] | None:
    labels = toolkit.unwrap(fields.get("theta_labels"))
    if isinstance(labels, str | bytes):
        try:
            labels = json.loads(labels)
        except ValueError:
            return None
    return toolkit.strings(labels)
