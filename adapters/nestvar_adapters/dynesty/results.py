"""Read dynesty's Results, or any mapping that holds some of its arrays."""

import json
import math
import re
from dataclasses import replace

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters.dynesty.births import batch_contours, births_of_strands
from nestvar_adapters.toolkit import Columns, Fields, Floats, Ints, Schedule

_LOGL = ("logl", "lnlikelihood")  # the second names are prospector's
_POSITIONS = ("samples", "chain")
_OWN = re.compile(
    r"log(l|vol|wt|z.*)|samples_.+|nlive|weights|ncall|information|h|scale|bound_iter"
)
_SMALLEST_WEIGHT = 1e-290  # a smaller one has lost digits to underflow
_NESTED_SAMPLING_KEYS = ("logvol", "samples_n", "nlive", "logwt", "logz")


def is_results(fields: Fields) -> bool:
    """Whether these fields hold ln L and something that only nested sampling makes."""
    return all(any(key in fields for key in keys) for keys in (_LOGL, _NESTED_SAMPLING_KEYS))


def is_plain_table(fields: Fields) -> bool:
    """Whether these results are columns, some of which (parameters, births) dynesty never has."""
    if any(key in fields for key in _POSITIONS) or "logl" not in fields:
        return False
    if any(toolkit.number(fields.get(key)) is not None for key in ("nlive", "logz", "niter")):
        return False
    others = (key for key in fields if isinstance(key, str) and not _OWN.fullmatch(key))
    size = len(toolkit.array(fields["logl"], "logl"))
    return any(toolkit.optional_array(fields, key, size) is not None for key in others)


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
    # Random volumes (jitter_run) give a random evidence, which says nothing of the rows.
    is_random = "logvol" in fields and columns.log_volumes is None
    run = toolkit.assemble(
        columns,
        names=_names(fields),
        reported=None if is_random else reported_by(fields),
        sampler="dynesty",
        # merge_runs makes batches too, but keeps no scale.
        sampler_options=("dynamic",) if "samples_batch" in fields and "scale" in fields else (),
        n_calls=int(calls.sum()) if calls is not None and np.isfinite(calls.sum()) else None,
    )
    return replace(run, reported=reported_by(fields)) if is_random else run


def columns_of_results(fields: Fields, n_live: int | None = None) -> Columns:
    """The points as dynesty counted them, with what there is to say about them."""
    logl = toolkit.ordered_logl(
        toolkit.array(next(fields[key] for key in _LOGL if key in fields), "logl")
    )
    size = len(logl)
    stored, log_weights = _stored_counts(fields, size, n_live), _stored_log_weights(fields, size)
    logvol = _column(fields, "logvol", size)
    exact = None
    if logvol is not None:
        exact = toolkit.counts_from_volumes(logvol, None if stored is None else stored[0])
    key = next((key for key in _POSITIONS if key in fields), "")
    positions = toolkit.optional_array(fields, key, size, 2)
    unit_positions = toolkit.optional_array(fields, "samples_u", size, 2)
    schedule = exact or _without_volumes(fields, logl, stored, log_weights)
    if schedule is None:  # the toolkit finds the counts in another way, or says why it cannot
        return Columns(
            logl=logl,
            log_volumes=logvol,
            log_weights=log_weights,
            positions=positions,
            unit_positions=unit_positions,
        )
    counts, log_x0, found = schedule
    jittered = exact is None and logvol is not None and _are_random(logvol, counts)

    batch = toolkit.optional_array(fields, "samples_batch", size)
    contours = toolkit.with_zeros(np.asarray(batch_contours(batch, _batch_bounds(fields))))
    if contours.ndim and contours[0] > -np.inf:
        raise InputError(
            "these points are one batch or strand of a dynamic run and do not start from the "
            "prior, so they give no evidence; load the whole run"
        )
    ids = toolkit.optional_array(fields, "samples_id", size)
    births = None if ids is None else births_of_strands(logl, ids, contours)
    notes = [*found, *_lost_start_notes(fields, logl, counts, log_x0, jittered)]
    if births is not None and not toolkit.births_fit(logl, births, counts):
        births = None
        message = "Births are unknown: the ids do not match the live counts, as after a merge."
        notes.append(Note("source", "pass", message))
    if key and positions is None:
        message = f"The array {key} does not match ln L row by row, so it is left out."
        notes.append(Note("source", "pass", message))
    return Columns(
        logl=logl,
        schedule=Schedule(counts, log_x0),
        counts=stored if counts is stored else None,
        log_volumes=None if jittered else logvol,
        log_weights=None if jittered else log_weights,
        log_x0=log_x0 if "logvol_init" in fields and _is_start(fields, log_x0) else None,
        n_live=n_live if exact else None,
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


def _stored_log_weights(fields: Fields, size: int) -> Floats | None:
    logwt = _column(fields, "logwt", size)
    weights = toolkit.optional_array(fields, "weights", size) if logwt is None else None
    if weights is None:
        return logwt
    return np.where(weights > _SMALLEST_WEIGHT, np.log(weights.clip(_SMALLEST_WEIGHT)), -np.inf)


def _without_volumes(
    fields: Fields, logl: Floats, stored: Ints | None, log_weights: Floats | None
) -> Schedule | None:
    """The counts from the weights, which show plateaus, or else the stated ones."""
    reported = reported_by(fields)
    if log_weights is not None and reported is not None and np.isfinite(log_weights.max()):
        weights = np.exp(log_weights - log_weights.max())
        if (schedule := toolkit.counts_from_weights(logl, weights, reported[0])) is not None:
            return schedule
    if stored is None:
        return None
    note = Note("source", "pass", "There are no mean volumes; the stated live counts are used.")
    return Schedule(stored, toolkit.number(fields.get("logvol_init")) or 0.0, (note,))


def _are_random(logvol: Floats, counts: Ints) -> bool:
    """Whether ln X falls as in a simulated run: by n times an exponential variate a row."""
    falls = -np.diff(logvol) * counts[1:]
    if len(falls) < 2 or not np.isfinite(falls).all():
        return False
    is_scattered = np.mean((falls > 0) & (falls < 0.5)) > 0.1  # mean volumes never fall so little
    return bool(is_scattered and abs(falls.mean() - 1) < 5 / math.sqrt(len(falls)))


def _is_start(fields: Fields, log_x0: float) -> bool:
    """Whether the volumes begin where dynesty 3.2 says that they do."""
    return abs((toolkit.number(fields["logvol_init"]) or 0.0) - log_x0) < 1e-4


def _batch_bounds(fields: Fields) -> Floats | None:
    for key in ("batch_logl_bounds", "batch_bounds"):
        if key in fields:
            bounds = toolkit.array(fields[key], key, 2)
            return bounds if bounds.size else None
    return None


def _lost_start_notes(
    fields: Fields, logl: Floats, counts: Ints, log_x0: float, jittered: bool
) -> list[Note]:
    """dynesty 2.1 to 3.1 keep the starting volume only in logvol, which their utilities reset."""
    if logl[0] > -np.inf or log_x0 < 0 or "logvol_init" in fields:
        return []
    merged = "samples_batch" in fields and "scale" not in fields and "samples_id" in fields
    counted_down = len(logl) > 1 and (logl[1] > -np.inf or counts[1] < counts[0])
    no_volumes = "logvol" not in fields and "logwt" not in fields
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
