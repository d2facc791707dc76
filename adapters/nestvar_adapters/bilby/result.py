"""A bilby Result, from its file or as an object, whichever sampler made it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import nessai, toolkit
from nestvar_adapters._common import objects
from nestvar_adapters.bilby.counts import recover_counts
from nestvar_adapters.bilby.priors import with_priors
from nestvar_adapters.dynesty.checkpoint import METHODS
from nestvar_adapters.toolkit import Fields, Floats, ReportedEvidence

_LIVE_COUNT_KEYS = ("nlive", "npoints", "n_live_points", "num_live_points", "min_num_live_points")
_OWN_FILES = {
    "dynesty": "_dynesty.pickle or _resume.pickle",
    "dynamicdynesty": "_dynesty.pickle or _resume.pickle",
    "pymultinest": "folder pm_<label>",
    "pypolychord": "files in the folder chains",
    "ultranest": "folder ultra_<label>",
    "nessai": "<label>_nessai/result.hdf5",
    "cpnest": "chain file in the folder cpnest_<label>",
}
_RATIO_ALONE = Note(
    "noise_evidence",
    "skipped",
    "bilby sampled the likelihood ratio and recorded no noise evidence, so this value is ln B "
    "against noise, not ln Z. Compare it only with others of its kind.",
)


def is_result(fields: Fields) -> bool:
    """Whether these are the fields of a Result."""
    return "log_evidence" in fields and "search_parameter_keys" in fields


def fields_of(node: Any) -> Fields:
    """A Result's fields by their names in its file. The object has some behind properties."""
    stored = toolkit.fields(node)
    if isinstance(node, Mapping):
        return stored
    return {str(name).removeprefix("_"): value for name, value in stored.items()}


def nested_samples(result: Fields) -> Fields:
    """The columns of the nested samples; empty if there are none."""
    table = objects.members(result.get("nested_samples"))
    return toolkit.fields(table["content"]) if "__dataframe__" in table else table


def is_reweighted(result: Fields) -> bool:
    """Whether the evidence and priors are a new model's, and the nested samples the old one's."""
    return "reweighted_using_rejection_sampling" in toolkit.fields(result.get("meta_data"))


def noise_offsets(result: Fields) -> list[float]:
    """What may have to be added to the sampler's ln L: nothing, or the noise evidence."""
    noise = toolkit.number(result.get("log_noise_evidence"))
    if not noise or not math.isfinite(noise):
        return [0.0]
    ratio = _used_ratio(result)
    return [0.0, noise] if ratio is None else [noise if ratio else 0.0]


def scale_notes(result: Fields, offset: float) -> tuple[Note, ...]:
    """What there is to say of the scale of ln L, once `offset` is added."""
    if offset:
        message = f"ln L is the stored likelihood ratio plus log_noise_evidence, {offset:.2f}."
        return (Note("source", "pass", message),)
    noise = toolkit.number(result.get("log_noise_evidence"))
    is_known = noise is not None and math.isfinite(noise)
    return (_RATIO_ALONE,) if _used_ratio(result) and not is_known else ()


def reported_by(result: Fields) -> tuple[float, float] | None:
    """bilby's ln Z; or its ln B, where a likelihood ratio had no noise evidence."""
    error = result.get("log_evidence_err")
    ratio = result.get("log_bayes_factor") if _used_ratio(result) else None
    return objects.as_evidence(result["log_evidence"], error) or objects.as_evidence(ratio, error)


def sampler_options(result: Fields) -> tuple[str, ...]:
    """Whether dynesty was dynamic, and its sampling method."""
    method = objects.as_text(toolkit.fields(result.get("sampler_kwargs")).get("sample"))
    known = (method,) if method is not None and method in METHODS else ()
    is_dynamic = objects.as_text(result.get("sampler")) == "dynamicdynesty"
    return ("dynamic", *known) if is_dynamic else known


def _used_ratio(result: Fields) -> bool | None:
    flag = toolkit.unwrap(result.get("use_ratio"))  # early versions did not record it
    return bool(flag) if isinstance(flag, bool | np.bool_) else None


def read_result(result: Fields, n_live: int | None) -> Run | ReportedEvidence:
    """The run of a Result, or its evidence alone if the run cannot be had from it."""
    sampler = objects.as_text(result.get("sampler")) or "bilby"
    table, reported = nested_samples(result), reported_by(result)
    if reported is None:
        raise toolkit.NotARunError(
            f"this bilby result, made by {sampler}, has no evidence: an MCMC chain gives none. "
            "Run a nested sampler, or if one was cut short, load its checkpoint"
        )
    if reason := _why_no_run(result, table, sampler):
        return ReportedEvidence(
            log_z=reported[0],
            log_z_err=reported[1],
            sampler=sampler,
            reason=reason,
            notes=scale_notes(result, 0.0),
        )
    logl = toolkit.array(table["log_likelihood"], "log_likelihood")
    n_live = _stated_live_count(result) or n_live
    is_static = sampler != "ultranest"  # some static samplers leave their live points unsorted
    order = objects.order_live_points(logl, n_live if is_static else None)
    logl = toolkit.ordered_logl(logl[order])

    def rows(name: str) -> Floats | None:
        values = toolkit.optional_array(table, name, len(logl))
        return None if values is None else values[order]

    found = recover_counts(
        sampler, logl, rows("weights"), n_live, reported[0], noise_offsets(result)
    )
    if found is None:
        raise InputError(
            "no live counts reproduce the stored weights and log_evidence of these nested "
            "samples (reweighted, merged or edited?); load the run's "
            + _OWN_FILES.get(sampler, "original result")
        )
    offset, columns = found
    births = nessai.births(logl + offset, rows("iteration")) if sampler == "nessai" else None
    names = toolkit.strings(result["search_parameter_keys"]) or ()
    positions = objects.stack_columns(table, names, len(logl))
    positions = None if positions is None else positions[order]
    # nessai and CPNest evaluate the prior, which serves where its class is not one that we know.
    stored = (
        rows("log_prior") if positions is not None and sampler in ("nessai", "cpnest") else None
    )
    log_prior, _ = objects.users_log_prior(stored, "log_prior")
    note = Note("source", "pass", "The live counts are rebuilt, and match what is stored.")
    run = toolkit.assemble(
        replace(
            columns, logl=logl + offset, birth_logl=births, positions=positions, log_prior=log_prior
        ),
        notes=(note, *scale_notes(result, offset)),
        names=names,
        reported=reported,
        sampler=sampler,
        n_calls=objects.as_count(result.get("num_likelihood_evaluations")),
        frontend="bilby",
        sampler_options=sampler_options(result),
    )
    return with_priors(run, result)


def _why_no_run(result: Fields, table: Fields, sampler: str) -> str | None:
    if is_reweighted(result):
        return (
            "this bilby result was reweighted: its evidence is the new model's, and its nested "
            "samples give no error for that. Load the original result, or sample the new model"
        )
    if "logW" in table:
        return nessai.NO_VOLUMES
    if "log_likelihood" not in table:
        own = f"load the run's {_OWN_FILES[sampler]}" if sampler in _OWN_FILES else ""
        return (
            f"this bilby result holds a posterior and an evidence, but no nested samples; "
            f"{own or f'bilby keeps none for {sampler}, nor for merged runs'}"
        )
    modes = toolkit.optional_array(table, "mode", len(toolkit.unwrap(table["log_likelihood"])))
    if sampler == "pymultinest" and modes is not None and (modes != modes[0]).any():
        return (
            "MultiNest split this run into modes, and bilby does not keep how; load the run's "
            + _OWN_FILES[sampler]
        )
    return None


def _stated_live_count(result: Fields) -> int | None:
    settings = toolkit.fields(result.get("sampler_kwargs"))
    stated = (objects.as_count(settings.get(key)) for key in _LIVE_COUNT_KEYS)
    return next((count for count in stated if count and count < 1e9), None)
