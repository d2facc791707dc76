"""Read a dynesty sampler, finished or not, from its attributes alone."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters.dynesty.births import births_of_strands
from nestvar_adapters.dynesty.results import columns_of_results
from nestvar_adapters.toolkit import Columns, Fields, Floats, Ints, Schedule

_RESULT_KEYS = {
    "logl": "logl",
    "logvol": "logvol",
    "n": "samples_n",
    "v": "samples",
    "u": "samples_u",
    "id": "samples_id",
    "batch": "samples_batch",
    "scale": "scale",
    "batch_bounds": "batch_bounds",
    "batch_logl_bounds": "batch_logl_bounds",
}

# The classes of dynesty 3, and those that bilby adds, with the name that selects each.
_METHODS = {
    "UniformBoundSampler": "unif",
    "RWalkSampler": "rwalk",
    "SliceSampler": "slice",
    "RSliceSampler": "rslice",
    "AcceptanceTrackingRWalk": "rwalk",
    "ACTTrackingEnsembleWalk": "act-walk",
    "EnsembleWalkSampler": "acceptance-walk",
}
METHODS = frozenset(_METHODS.values())


def is_sampler(fields: Fields) -> bool:
    """Whether these are the attributes of a static or dynamic sampler."""
    return ("saved_run" in fields or "saved_logl" in fields) and "loglikelihood" in fields


def read_sampler(sampler: Fields, version: str | None) -> Run:
    """Make a Run of the dead points so far and the current live points."""
    saved = _record(sampler, "saved")
    if _length(saved.get("batch_nlive")):
        columns, notes = _after_base_run(sampler, saved)
    else:
        # A dynamic sampler's own live_* hold its first draws; the current ones are a level down.
        holder = toolkit.fields(sampler["sampler"]) if "sampler" in sampler else sampler
        if not _length(holder.get("live_logl")):
            raise InputError("the sampler has no points yet; call run_nested first")
        columns, n_taken = _with_live_points(saved, holder, -np.inf)
        message = f"The sampler had not added its {n_taken} live points; they are included."
        notes = [Note("source", "pass", message)] if n_taken else []

    log_z, variance = (
        toolkit.last_number(saved.get("logz")),
        toolkit.last_number(saved.get("logzvar")),
    )
    error = math.sqrt(variance) if variance is not None and variance >= 0 else math.nan
    calls = toolkit.number(sampler.get("ncall"))
    reported = None if log_z is None else (log_z, error)
    run = toolkit.assemble(
        columns,
        notes=notes,
        reported=None if notes else reported,
        sampler="dynesty",
        sampler_version=version,
        sampler_options=_options(sampler),
        n_calls=None if calls is None else int(calls),
    )
    # dynesty's evidence leaves out the points that were added here, so the two are not compared.
    return replace(run, reported=reported) if notes and reported else run


def _options(sampler: Fields) -> tuple[str, ...]:
    """Whether the sampler is dynamic, and its sampling method, for advice in its own terms."""
    # Up to version 2 the method is a name, and from version 3 an object.
    stored = sampler.get("method", sampler.get("sampling"))
    method = stored if isinstance(stored, str) else _METHODS.get(toolkit.record(stored)[0])
    known = (method,) if method is not None and method in METHODS else ()
    return ("dynamic", *known) if "sampler" in sampler else known


def _record(sampler: Fields, prefix: str) -> Fields:
    """The lists of one run: in a RunRecord from dynesty 1.2 on, loose attributes before."""
    if f"{prefix}_run" in sampler:
        return toolkit.fields(toolkit.fields(sampler[f"{prefix}_run"]).get("D"))
    named = ((key, value) for key, value in sampler.items() if isinstance(key, str))
    return {key[len(prefix) + 1 :]: value for key, value in named if key.startswith(f"{prefix}_")}


def _length(node: Any) -> int:
    node = toolkit.unwrap(node)
    return len(node) if isinstance(node, list | tuple | np.ndarray) else 0


def _after_base_run(sampler: Fields, saved: Fields) -> tuple[Columns, list[Note]]:
    """The finished batches, joined by the unfinished one if its live points were saved."""
    columns = columns_of_results({new: saved[k] for k, new in _RESULT_KEYS.items() if k in saved})
    notes = []
    batch = _record(sampler, "new")
    n_new = _length(batch.get("logl"))
    holder = toolkit.fields(sampler.get("batch_sampler"))
    if n_new and "new_run" not in sampler:  # dynesty 1.0 reuses the base run's sampler
        holder = toolkit.fields(sampler["sampler"])
    if not holder and toolkit.last_number(batch.get("n")) == 1:
        holder = _finished_batch(batch, n_new)
    if holder and (n_new or not holder.get("added_live")):
        start = toolkit.number(sampler.get("new_logl_min"))
        start = -np.inf if start is None else float(toolkit.with_zeros(np.array(start)))
        new, _ = _with_live_points(
            batch, {"logvol_init": sampler.get("new_logvol_init"), **holder}, start
        )
        columns = toolkit.join_batches([columns, new], [-np.inf, start])
        message = "A batch that the sampler had not yet joined to the run is included."
        notes.append(Note("source", "pass", message))
    elif n_new:
        message = f"An unfinished batch of {n_new} points is left out: it has no live points saved."
        notes.append(Note("source", "pass", message))
    return columns, notes


def _finished_batch(batch: Fields, n_rows: int) -> Fields:
    """Stands in for the sampler of a finished batch, whose last rows are its live points."""
    first = n_rows - int(toolkit.array(batch["n"], "n")[0])
    live = {f"live_{key}": toolkit.unwrap(batch[key])[first:] for key in ("logl", "u", "v")}
    return {**live, "added_live": True}


def _with_live_points(record: Fields, holder: Fields, start: float) -> tuple[Columns, int]:
    """One static run or batch: its record, then those live points that are not in it yet."""
    recorded = toolkit.with_zeros(toolkit.array(record.get("logl", []), "the dead points' ln L"))
    live = toolkit.with_zeros(toolkit.array(holder["live_logl"], "live_logl"))
    n_added = _n_added(recorded, np.sort(live), holder)
    n_dead, n_live = len(recorded) - n_added, len(live)
    order = np.argsort(live, kind="stable")
    # Tied live points were added in an order of dynesty's own, so a whole record is kept as it is.
    n_kept, order = (len(recorded), order[:0]) if n_added == n_live else (n_dead, order)

    def joined(key: str, current: Floats | None, ndim: int) -> Floats | None:
        if current is None or n_kept == 0:
            return None if current is None else current[order]
        past = toolkit.optional_array(record, key, len(recorded), ndim)
        if past is None or past.shape[1:] != current.shape[1:]:
            return None
        return np.concatenate([past[:n_kept], current[order]])

    logl = toolkit.ordered_logl(np.concatenate([recorded[:n_kept], live[order]]))
    dead_counts, log_x0 = _dead_counts(record, holder, n_dead, n_live)
    counts = np.concatenate([dead_counts, toolkit.static_counts(0, n_live)])
    if 0 < n_dead < len(logl) and logl[n_dead] == logl[n_dead - 1] and dead_counts[-1] < n_live:
        # Saved inside a plateau: its remaining points go on down, before the replacements join.
        n_left = int(np.sum(logl[n_dead:] == logl[n_dead]))
        counts[n_dead : n_dead + n_left] = np.maximum(dead_counts[-1] - 1 - np.arange(n_left), 1)
    ids = joined("id", np.arange(n_live, dtype=float), 1)
    births = None if ids is None else births_of_strands(logl, ids, start)
    if births is not None and not toolkit.births_fit(logl, births, counts):
        births = None
    positions = joined("v", toolkit.optional_array(holder, "live_v", n_live, 2), 2)
    unit_positions = joined("u", toolkit.optional_array(holder, "live_u", n_live, 2), 2)
    columns = Columns(
        logl=logl,
        schedule=Schedule(counts, log_x0),
        birth_logl=births,
        positions=positions,
        unit_positions=unit_positions,
    )
    return columns, n_live - n_added


def _n_added(recorded: Floats, live: Floats, holder: Fields) -> int:
    """How many of the sorted live points end the record. An interrupt can leave only some."""
    if not holder.get("added_live"):
        return 0
    iteration = toolkit.number(holder.get("it")) or 0  # one more than the dead points
    for count in (len(recorded) + 1 - int(iteration), len(live)):
        if 0 <= count <= len(recorded) and np.array_equal(
            recorded[len(recorded) - count :], live[:count]
        ):
            return count
    raise InputError("the live points do not match the record; load the sampler's results instead")


def _dead_counts(record: Fields, holder: Fields, n_dead: int, n_live: int) -> tuple[Ints, float]:
    if n_dead and _length(record.get("logvol")) >= n_dead:
        schedule = toolkit.counts_from_volumes(
            toolkit.array(record["logvol"], "logvol")[:n_dead], n_live
        )
        if schedule is not None:
            return schedule.counts, schedule.log_x0
    return toolkit.live_counts(n_live, n_dead), toolkit.number(holder.get("logvol_init")) or 0.0
