"""LALInference's nested sampler: its HDF5 file, or its text file with the two beside it."""

import math
from collections.abc import Collection
from pathlib import Path

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import objects
from nestvar_adapters.toolkit import Columns, Fields, Floats, ReadOptions, ReportedEvidence

PRIORITY = 45

_NAMES, _EVIDENCE = "_params.txt", "_B.txt"
_OUTPUT = ("log", "deltalog", "optimal_snr", "matched_filter_snr")
_MOST_MISPLACED = 0.002  # real runs have a few rows out of order; more means another kind of file


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read the run that `source` holds, or is a file of."""
    if not isinstance(source, Path) or not source.is_file():
        return None
    if toolkit.container_kind(toolkit.head(source)) == "HDF5 file":
        with toolkit.open_hdf5(source) as root:
            groups = toolkit.fields(root.get("lalinference"))
            runs = {name: groups[name] for name in groups if name.startswith("lalinference_")}
            group = objects.choose_run(runs, options.key)
            return None if group is None else _read_group(toolkit.fields(group), options.n_live)
    return _read_text(
        Path(str(source).removesuffix(_NAMES).removesuffix(_EVIDENCE)), options.n_live
    )


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """Each text run in `folder`, with its two other files."""
    runs = (name for name in names if name + _NAMES in names and name + _EVIDENCE in names)
    return {str(folder / name): {name, name + _NAMES, name + _EVIDENCE} for name in runs}


def _read_group(group: Fields, n_live: int | None) -> Run | ReportedEvidence:
    n_live = objects.as_count(group.get("number_live_points")) or n_live
    error = objects.skilling_error(group.get("information_nats"), n_live)
    reported = objects.as_evidence(group.get("log_evidence"), error)
    table = objects.members(group.get("nested_samples"))
    if "logL" in table:
        return _run(table, n_live, reported)
    reason = (
        "this LALInference file has no nested_samples: posterior draws and MCMC chains hold no "
        "volumes. Load the file that lalinference_nest wrote when it finished"
    )
    if reported is None:
        raise InputError(reason)
    # After several runs are combined, H and the count are no longer those of one run.
    return ReportedEvidence(
        log_z=reported[0], log_z_err=math.nan, sampler="lalinference", reason=reason
    )


def _read_text(path: Path, n_live: int | None) -> Run | None:
    names = _words(Path(f"{path}{_NAMES}"))
    if "logL" not in names or "logw" not in names or not path.is_file():
        return None
    lines = [line for line in objects.read_words(path) if not line[0].startswith("#")]
    try:
        table = dict(zip(names, np.array(lines, dtype=float).T, strict=True))
    except ValueError:
        raise InputError(
            f"not every line has a number for each of the {len(names)} names in "
            f"{path.name}{_NAMES}; check that the two files are whole and of one run"
        ) from None
    try:  # ln B, ln Z, the noise evidence and the largest ln L
        reported = objects.as_evidence(float(_words(Path(f"{path}{_EVIDENCE}"))[1]), None)
    except (IndexError, ValueError):
        reported = None
    # The first live points are stamped with the first shell's width, ln(1 - exp(-1 / n)).
    with np.errstate(all="ignore"):
        n_live = objects.as_count(np.rint(-1 / np.log1p(-np.exp(table["logw"][0])))) or n_live
    return _run(table, n_live, reported)


def _words(path: Path) -> list[str]:
    return [word for line in objects.read_words(path) for word in line]


def _run(table: Fields, n_live: int | None, reported: tuple[float, float] | None) -> Run:
    stored = toolkit.array(table["logL"], "logL")
    counts = objects.static_counts(len(stored), n_live, "load the HDF5 file")
    n_misplaced = int((stored[1:] < stored[:-1]).sum())
    if n_misplaced > max(1, _MOST_MISPLACED * len(stored)):
        raise InputError(
            f"ln L falls at {n_misplaced} rows, so they are not in order of death (posterior "
            "draws, or a run with --sampleprior?); load the file of an ordinary run"
        )
    message = f"ln L falls from one row to the next {n_misplaced} time(s); the rows are sorted."
    notes = [Note("source", "pass", message)] if n_misplaced else []
    order = np.argsort(stored, kind="stable")
    names = tuple(name for name in table if not name.startswith(_OUTPUT))
    positions = objects.stack_columns(table, names, len(stored))
    if positions is not None:  # the text file has the fixed parameters too
        varies = (positions != positions[0]).any(axis=0)
        names = tuple(name for name, kept in zip(names, varies, strict=True) if kept)
        positions = positions[order][:, varies] if names else None
    births = _births(stored, toolkit.optional_array(table, "logw", len(stored)), int(counts[0]))
    columns = Columns(
        logl=stored[order],
        counts=counts,
        birth_logl=None if births is None else births[order],
        positions=positions,
    )
    return toolkit.assemble(
        columns, names=names, reported=reported, sampler="lalinference", notes=notes
    )


def _births(logl: Floats, logw: Floats | None, n_live: int) -> Floats | None:
    """`logw` is the shell's width when the point was drawn, so it ranks the births."""
    if logw is None or (logw == logw[0]).sum() != n_live:
        return None
    later = np.flatnonzero(logw != logw[0])
    births = np.full(len(logl), -np.inf)
    births[later[np.argsort(-logw[later], kind="stable")]] = np.sort(logl)[: len(later)]
    return births if (births <= logl).all() else None
