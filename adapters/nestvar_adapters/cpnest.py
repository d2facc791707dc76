"""CPNest's chain, evidence and nested-sample files, and its sampler."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import objects
from nestvar_adapters.toolkit import Columns, Fields, Floats, Ints, ReadOptions, ReportedEvidence

PRIORITY = 44

_CHAIN = re.compile(r"chain_([1-9]\d*)_\w+\.txt")
_EVIDENCE = "_evidence.txt"
_SAMPLES = "nested_samples.dat"
_NO_RUNS = ("posterior.dat", "prior.dat", "mcmc.dat")
_OTHERS = (_SAMPLES, *_NO_RUNS, "insertion_indices.dat", "header.txt")
_DIGITS = 7  # CPNest writes ln L to a chain file with this many significant digits
_CLEARLY_CLOSER = 10  # the right count gives CPNest's evidence almost exactly


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a sampler, or the run that one of its files belongs to."""
    if not isinstance(source, Path):
        return _read_sampler(toolkit.fields(source))
    if not source.is_file():
        return None
    chain = source.with_name(source.name.removesuffix(_EVIDENCE))
    if _CHAIN.fullmatch(chain.name):
        return _read_chain(chain) if chain.is_file() else _evidence_alone(chain)
    table = _table(source) if source.name in (_SAMPLES, *_NO_RUNS) else None
    if table is None or "logPrior" not in table:
        return None
    if source.name != _SAMPLES:
        raise toolkit.NotARunError(
            "these are CPNest's equal-weight draws, which hold no volumes; load "
            f"chain_<nlive>_<seed>.txt or {_SAMPLES}"
        )
    for chain in sorted(source.parent.glob("chain_*.txt")):
        if _CHAIN.fullmatch(chain.name) and _same_rows(table, _table_beside(chain)):
            return _run(table, _live_count(chain), _reported(chain))
    return _run(table, options.n_live, None)


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """Each chain in `folder`, with the files that CPNest writes beside it."""
    chains = filter(_CHAIN.fullmatch, names)
    return {
        str(folder / name): {name, name + _EVIDENCE, *_OTHERS}
        for name in chains
        if name + _EVIDENCE in names
    }


def _read_sampler(sampler: Fields) -> Run | None:
    if "NS" not in sampler or "nlive" not in sampler:
        return None
    table = objects.members(sampler.get("nested_samples"))
    if "logL" not in table:
        raise InputError("the CPNest sampler has no nested samples yet; call its run() first")
    state = toolkit.fields(toolkit.fields(sampler["NS"]).get("state"))
    n_live = objects.as_count(sampler["nlive"])
    error = objects.skilling_error(state.get("info"), n_live)
    return _run(table, n_live, objects.as_evidence(state.get("logZ"), error))


def _read_chain(chain: Path) -> Run | None:
    table = _table(chain)
    if table is None:
        return None
    in_full = _table_beside(chain.with_name(_SAMPLES))
    if in_full is not None and _same_rows(in_full, table):
        return _run(in_full, _live_count(chain), _reported(chain))
    return _run(table, _live_count(chain), _reported(chain), is_rounded=True)


def _evidence_alone(chain: Path) -> ReportedEvidence | None:
    reported = _reported(chain)
    reason = f"CPNest's evidence file holds no points; put {chain.name} beside it"
    return reported and ReportedEvidence(
        log_z=reported[0], log_z_err=reported[1], sampler="cpnest", reason=reason
    )


def _live_count(chain: Path) -> int:
    return int(chain.name.split("_")[1])


def _table(path: Path) -> dict[str, Floats] | None:
    # A chain's header is split by tabs and its rows partly by spaces, unless it was saved again.
    header, *rows = objects.read_words(path) or [[]]
    header = [word for word in header if word != "#"]
    if "logL" in header:
        with suppress(ValueError):
            return dict(zip(header, np.array(rows, dtype=float).T, strict=True))
    if not path.is_file():
        return None
    table = toolkit.read_table(path, lambda cell: cell == "logL")
    if table is None or "logL" not in table.header:
        return None
    return {name: table.numbers(at) for at, name in enumerate(table.header) if name}


def _table_beside(path: Path) -> dict[str, Floats] | None:
    try:
        return _table(path)
    except (InputError, OSError):
        return None  # the file that was asked for is whole without it


def _same_rows(table: Fields, other: Fields | None) -> bool:
    """nested_samples.dat is overwritten by each run in the folder, so it may be another's."""
    if other is None or len(table["logL"]) != len(other["logL"]):
        return False
    return all(
        name in table and np.allclose(table[name], column, rtol=10.0 ** (1 - _DIGITS), atol=0)
        for name, column in other.items()
    )


def _reported(chain: Path) -> tuple[float, float] | None:
    """The evidence file has ln Z, the largest ln L and, in later versions, H."""
    lines = objects.read_words(chain.with_name(chain.name + _EVIDENCE))
    try:
        log_z, _, *rest = map(float, lines[-1])
    except (IndexError, ValueError):
        return None
    return objects.as_evidence(log_z, objects.skilling_error(rest and rest[0], _live_count(chain)))


def _run(
    table: Fields,
    n_live: int | None,
    reported: tuple[float, float] | None,
    *,
    is_rounded: bool = False,
) -> Run:
    logl = toolkit.ordered_logl(toolkit.array(table["logL"], "logL"))
    counts = objects.static_counts(len(logl), n_live, "put chain_<nlive>_<seed>.txt beside it")
    names = tuple(name for name in table if name not in ("logL", "logPrior"))
    positions = objects.stack_columns(table, names, len(logl))
    stored = None if positions is None else toolkit.optional_array(table, "logPrior", len(logl))
    log_prior, notes = objects.users_log_prior(stored, "logPrior")
    if reported is not None:
        counts, corrections = correct_counts(logl, counts, reported[0])
        notes += corrections
    if is_rounded and positions is not None:
        logl, remarks = _without_false_ties(logl, positions)
        notes += remarks
    columns = Columns(logl=logl, counts=counts, positions=positions, log_prior=log_prior)
    return toolkit.assemble(columns, names=names, reported=reported, sampler="cpnest", notes=notes)


def correct_counts(logl: Floats, counts: Ints, log_z: float) -> tuple[Ints, list[Note]]:
    """Raise the dead points' counts to n + 1 if CPNest's own evidence shows that it did so."""
    if not _has_one_more(logl, counts, log_z):
        return counts, []
    raised = counts + (np.arange(len(logl)) < len(logl) - counts[0])
    message = (
        "This CPNest adds each new point before it removes the worst, so the points died "
        f"among {raised[0]} live points, as its evidence shows."
    )
    return raised, [Note("source", "pass", message)]


def _has_one_more(logl: Floats, counts: Ints, log_z: float) -> bool:
    """Whether CPNest's evidence is that of n + 1 live points, as in 0.12, and not that of n."""
    heights = np.exp(np.append(-np.inf, logl) - logl[-1])
    is_dead = np.arange(len(logl)) < len(logl) - counts[0]
    errors = []
    for tried in (counts, counts + is_dead):
        widths = -np.diff(np.exp(-np.cumsum(1 / tried)), prepend=1)
        with np.errstate(divide="ignore"):
            total = np.log((heights[1:] + heights[:-1]) @ widths / 2)
        errors.append(abs(float(logl[-1] + total) - log_z))
    return errors[1] < errors[0] / _CLEARLY_CLOSER


def _without_false_ties(logl: Floats, positions: Floats) -> tuple[Floats, list[Note]]:
    """Part the ties that rounding made by the least step, so that they count as no plateau."""
    levels, starts, sizes = np.unique(logl, return_index=True, return_counts=True)
    with np.errstate(divide="ignore"):
        steps = 10 ** (np.floor(np.log10(np.abs(levels))) + 1 - _DIGITS)
    gaps = np.diff(levels, prepend=np.nan, append=np.nan)
    # A real plateau stands apart from its neighbours, or towers over them.
    is_apart = ~(np.fmin(gaps[:-1], gaps[1:]) < 10 * steps) & (sizes > 2)
    towers = sizes > 10 + 5 * np.maximum(np.append(0, sizes[:-1]), np.append(sizes[1:], 0))
    is_false = (sizes > 1) & ~is_apart & ~towers & np.isfinite(levels)
    if not is_false.any():
        return logl, []
    parted = logl.copy()
    has_moved = np.append(False, (positions[1:] != positions[:-1]).any(axis=1))
    for start, size in zip(starts[is_false], sizes[is_false], strict=True):
        tie = slice(start + 1, start + size)  # copies of one point stay tied
        parted[tie] += np.cumsum(has_moved[tie]) * abs(np.spacing(logl[start]))
    message = (
        f"The chain keeps {_DIGITS} digits of ln L, so its {sizes[is_false].sum()} tied points "
        f"are taken as rounded, not as plateaus. {_SAMPLES} has every digit."
    )
    return parted, [Note("source", "warn" if steps[-1] > 0.5 else "pass", message)]
