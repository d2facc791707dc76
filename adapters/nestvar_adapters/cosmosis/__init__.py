"""CosmoSIS's text chains, from MultiNest, PolyChord, dynesty or nautilus."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from nestvar import InputError, Note, Run, estimate
from nestvar_adapters import nautilus, toolkit
from nestvar_adapters._common import importance
from nestvar_adapters.cosmosis import priors
from nestvar_adapters.multinest.prior import with_prior as with_multinest_prior
from nestvar_adapters.polychord.resume import with_unit_positions
from nestvar_adapters.toolkit import Columns, Floats, Ints, ReadOptions, ReportedEvidence, Table

PRIORITY = 29  # before MultiNest and PolyChord, whose <root>.txt may have the same name

_OUTPUTS = ("prior", "like", "post", "weight", "log_weight")
_MOST_FAILED = 0.01  # of the evaluations; fewer can move ln Z by only about as much
_NESTED = ("multinest", "polychord", "dynesty")


class _Settings(dict[str, str]):
    """The chain's comments of the form name=value."""

    def number(self, name: str) -> float:
        """NaN if there is none."""
        try:
            return float(self.get(name, ""))
        except ValueError:
            return math.nan

    def count(self, name: str) -> int | None:
        """None unless it is at least 1."""
        return int(self.number(name)) if 1 <= self.number(name) < 1e15 else None


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a chain."""
    # A long list of derived parameters can push the settings past the head.
    start = toolkit.head(source).replace(b"\x00", b"")
    if not re.search(rb"#\s*sampler\s*=|^\W{0,4}#\s*\w+--\w+\s", start):
        return None
    table = toolkit.read_table(source, lambda name: name in ("like", "post"))
    if table is None or not any(table.header):
        return None
    pairs = (re.match(r"(\w+)\s*=\s*([^\s#,;]*)", comment) for comment in _own_comments(table))
    settings = _Settings((pair[1], pair[2]) for pair in pairs if pair)
    sampler = settings.get("sampler")
    if sampler is None:
        return None
    log_z, error = settings.number("log_z"), settings.number("log_z_error")
    if sampler == "nautilus" and math.isfinite(log_z):
        return nautilus.reported_only(log_z, error)
    if sampler == "nautilus":
        raise InputError("this nautilus chain has no #log_z= line at its end; give the whole file")
    if sampler not in _NESTED:
        raise toolkit.NotARunError(
            f"this chain is from CosmoSIS's sampler {sampler!r}, an MCMC or other method that "
            f"gives no nested-sampling run; run {', '.join(_NESTED)} or nautilus for an evidence"
        )
    if any("Boosted posterior" in comment for comment in table.comments):
        raise toolkit.NotARunError(
            "this is CosmoSIS's boosted chain: most of its rows are extra posterior samples that "
            "were never live points, so it gives no evidence. Load the chain without _boosted in "
            "its name"
        )
    run = _read_run(table, settings, options.n_live)
    if isinstance(run, Run) and options.needs_prior and isinstance(source, Path):
        return _with_prior(run, table, settings, source.parent)
    return run


def _with_prior(run: Run, table: Table, settings: _Settings, folder: Path) -> Run:
    """The header's prior; or else the unit cube in the sampler's own files, if they were kept."""
    stored = run.log_prior
    if stored is None and {"like", "post"} <= {*table.header} and len(table.lines) == run.n_points:
        like, post = (table.numbers(table.header.index(name)) for name in ("like", "post"))
        with np.errstate(invalid="ignore"):  # old chains have no column prior
            stored = (post - like)[np.argsort(like, kind="stable")]
    if stored is not None and (n_varied := settings.count("n_varied")):
        run = priors.with_header_prior(run, table.comments, n_varied, stored)
    root = settings.get(f"{run.sampler}_outfile_root", "")
    root = f"{settings.get('base_dir', '.')}/{root}" if run.sampler == "polychord" else root
    # A file may name only files in or below its own folder.
    if run.unit_positions is not None or not root or Path(root).anchor or ".." in Path(root).parts:
        return run
    recover = with_unit_positions if run.sampler == "polychord" else with_multinest_prior
    found = recover(replace(run, log_prior=None), f"{folder}/{root}")
    return run if found.unit_positions is None else found


def _own_comments(table: Table) -> list[str]:
    """The comments outside the copies of the ini files, whose options have the same form."""
    kept, is_copy = [], False
    for comment in table.comments:
        is_copy = comment.startswith("START_OF_") or (is_copy and not comment.startswith("END_OF_"))
        kept += [] if is_copy else [comment]
    return kept


def _read_run(table: Table, settings: _Settings, n_live: int | None) -> Run | ReportedEvidence:
    sampler, log_z = settings["sampler"], settings.number("log_z")
    reported = (log_z, settings.number("log_z_error")) if math.isfinite(log_z) else None
    stored = {name: table.numbers(i) for i, name in enumerate(table.header) if name in _OUTPUTS}
    logl = _likelihoods(stored)
    n_live = settings.count("live_points") or n_live
    order = _order(logl, stored.get("weight") if sampler == "polychord" else None)
    if settings.get("mode_separation") == "True" and (np.diff(logl[: -(n_live or 1)]) < 0).any():
        reason = (
            "MultiNest ran several modes apart, and this chain does not say which row is in "
            "which; set multinest_outfile_root, and load those files"
        )
        if reported is None:
            raise InputError(reason)
        return ReportedEvidence(log_z=log_z, log_z_err=reported[1], sampler=sampler, reason=reason)

    names = [name for name in table.header if name not in _OUTPUTS]
    notes = _warnings(settings, len(logl))
    if table.unfinished_line is not None:
        message = (
            f"Line {table.unfinished_line} is only partly written, and is left out. If CosmoSIS is "
            "still writing, read the chain again in a moment; if not, copy it again."
        )
        notes.append(Note("source", "warn", message))
    prior, n_varied = stored.get("prior"), settings.count("n_varied")
    if prior is not None and n_varied and np.isfinite(prior).all():
        # The prior is the normalised density of the sampled parameters, which come first.
        names, derived = names[:n_varied], names[n_varied:]
        if derived:
            message = f"Derived parameters are left out: {', '.join(derived)}."
            notes.append(Note("source", "pass", message))
    else:
        prior = None
    positions = [table.numbers(table.header.index(name))[order] for name in names]
    columns = Columns(
        logl=logl[order],
        weights=stored["weight"][order] if "weight" in stored else None,
        log_weights=stored["log_weight"][order] if "log_weight" in stored else None,
        n_live=n_live,
        positions=np.column_stack(positions) if names else None,
        log_prior=None if prior is None else prior[order],
    )
    if sampler == "polychord" and n_live:
        # Its weights follow each cluster's own volume, and so confirm no single count.
        counts = _polychord_counts(len(order), n_live, settings.count("nprior"), bool(reported))
        columns = replace(columns, counts=counts, weights=None)
    # With ins, log_z is the importance-sampling evidence, though the error is the plain one's.
    is_importance = sampler == "multinest" and settings.get("ins") == "True"
    run = toolkit.assemble(
        columns,
        names=names,
        reported=None if is_importance else reported,
        sampler=sampler,
        n_calls=settings.count("evaluations"),
        notes=notes,
        frontend="cosmosis",
    )
    if not is_importance or reported is None:
        return run
    plain = estimate(run, "keeton_log")
    compared = (log_z, math.nan), (plain.log_z, plain.log_z_err)
    note = importance.compare_evidences(*compared, None, "efficiency")
    note = note._replace(message=f"With ins=True, log_z is not the plain evidence. {note.message}")
    return replace(run, reported=reported, notes=(*run.notes, note))


def _likelihoods(stored: Mapping[str, Floats]) -> Floats:
    if "like" in stored:
        return stored["like"]
    if "prior" not in stored:
        raise InputError("the chain has neither a column like nor prior and post; keep them all")
    logl = toolkit.with_zeros(stored["post"] - stored["prior"])
    # The subtraction leaves noise on what were equal values.
    with np.errstate(invalid="ignore"):
        noise = 1e-15 * (np.abs(stored["post"]) + np.abs(stored["prior"]))
        is_new = ~(np.abs(np.diff(logl, prepend=np.nan)) <= noise) | np.isinf(noise)
    return logl[np.maximum.accumulate(np.arange(len(logl)) * is_new)]


def _order(logl: Floats, polychord_weights: Floats | None) -> Ints:
    """The rows that died, in order of ln L.

    Since 2022, a parallel PolyChord also lists new points that came too late to be live, with no
    weight. The version 1.14 that comes with CosmoSIS writes none, but a later one may be linked.
    """
    rows = np.arange(len(logl))
    if polychord_weights is not None:
        rows = rows[(polychord_weights > 0) | (logl >= np.maximum.accumulate(logl))]
    return rows[np.argsort(logl[rows], kind="stable")]


def _polychord_counts(n_rows: int, n_live: int, n_prior: int | None, finished: bool) -> Ints:
    """It begins with nprior points, and adds the final live points only when it ends."""
    rows = np.arange(n_rows)
    counts = np.maximum((n_prior or n_live) - rows, n_live)
    return np.minimum(counts, n_rows - rows) if finished else counts


def _warnings(settings: _Settings, n_rows: int) -> list[Note]:
    notes = []
    if (stated := settings.count("nsample")) and stated != n_rows:
        message = (
            f"The chain has {n_rows} rows, but says nsample={stated}. Give the whole chain: a "
            "nested-sampling run has no burn-in, and cannot be thinned."
        )
        notes.append(Note("source", "warn", message))
    failed = 1 - settings.number("successes") / (settings.count("evaluations") or math.nan)
    if failed > _MOST_FAILED and settings["sampler"] != "dynesty":
        message = (
            f"{failed:.0%} of the pipeline's evaluations failed. The sampler draws such first "
            "points again, so ln Z is that of a prior without the failing region."
        )
        notes.append(Note("starting_volume", "warn", message))
    return notes
