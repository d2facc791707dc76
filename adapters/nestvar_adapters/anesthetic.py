"""PolyChord, MultiNest and UltraNest output, parsed by anesthetic; and its NestedSamples."""

import importlib
import importlib.util
import math
import re
import sys
import threading
import warnings
from collections.abc import Collection
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from nestvar.loading import ReadOptions
from nestvar.points.rows import Rows
from nestvar.run import Note, Run
from nestvar.validation import Floats, InputError, live_counts, real_array
from nestvar_adapters import counts as recover
from nestvar_adapters.assembly import (
    against_reported,
    assemble,
    ordered_logl,
    usable_names,
    with_zeros,
)
from nestvar_adapters.file_roots import POLYCHORD, Layout, find_root, runs_in, ultranest_folder
from nestvar_adapters.files import containers, hdf5, streams, tree
from nestvar_adapters.files.limits import require_size

__all__ = ["DESCRIPTION", "PRIORITY", "read", "runs_in"]

DESCRIPTION = "a PolyChord or MultiNest file root, an UltraNest folder, or NestedSamples"
PRIORITY = 30

_PARSING = threading.Lock()  # sys.modules and the warning filters are shared by all threads
_POLYCHORD_ZERO = -1e30
_BOOKKEEPING = ("logL", "logL_birth", "nlive", "insertion")


def read(source: object, options: ReadOptions) -> Run | None:
    """Read a NestedSamples object, or a run named by its root or by any one of its files."""
    if not isinstance(source, Path):
        is_ours = any(kind.__name__ == "NestedSamples" for kind in type(source).__mro__)
        return _read_samples(source) if is_ours else None
    folder = ultranest_folder(source)
    if folder is not None:
        return _read_ultranest(folder)
    found = find_root(source)
    return None if found is None else _read_text_files(*found)


@cache
def _readers() -> ModuleType:
    """anesthetic's readers, imported without its __init__, which rewires pandas.

    They are then taken out of sys.modules, so that the user's own import works as usual.
    """
    if "anesthetic" in sys.modules and sys.modules["anesthetic"] is not None:
        return importlib.import_module("anesthetic.read.chain")
    spec = importlib.util.find_spec("anesthetic")
    if spec is None:
        raise InputError(
            "PolyChord, MultiNest and UltraNest output needs anesthetic: run "
            "pip install 'nestvar[anesthetic]' (in a clone, pip install '.[anesthetic]')"
        )
    sys.modules["anesthetic"] = importlib.util.module_from_spec(spec)
    try:
        return importlib.import_module("anesthetic.read.chain")
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "anesthetic"]:
            del sys.modules[name]


def _parse(sampler: str, root: str) -> tuple[Any, list[Note]]:
    with _PARSING, warnings.catch_warnings(record=True) as caught:
        reader = getattr(_readers(), f"read_{sampler}")
        warnings.simplefilter("always")
        try:
            samples = reader(root)
        except FileNotFoundError as error:
            raise InputError(f"a file of this run is missing ({error}); put it back") from None
    notes = []
    for text in (str(warning.message) for warning in caught):
        if "NaN encountered" in text:
            raise InputError("ln L is NaN in some rows; fix the likelihood, and rerun")
        if dropped := re.match(r"(\d+) out of (\d+) samples have logL <=", text):
            few = int(dropped[1]) <= 0.01 * int(dropped[2])
            message = f"{dropped[1]} points not above their birth contour were left out."
            advice = "" if few else " They may be a plateau, or ln L may have too few digits."
            notes.append(Note("plateaus", "pass" if few else "warn", message + advice))
    return samples, notes


def _read_text_files(root: str, layout: Layout) -> Run:
    files = [Path(root + end) for end in (*layout.dead, *layout.others[1:3])]
    require_size(sum(path.stat().st_size for path in files if path.is_file()))
    samples, notes = _parse(layout.sampler, root)
    stats, reported = Path(root + layout.others[0]), None
    if stats.is_file():
        pair = re.search(layout.evidence, streams.content(stats).decode(errors="replace"))
        reported = (float(pair[1]), _float_or_nan(pair[2])) if pair else None
    zeros = None
    if files[0].is_file():
        # anesthetic silently drops points whose ln L and birth are both -inf.
        table = np.loadtxt(files[0], ndmin=2)
        column = table.shape[1] - (2 if layout is POLYCHORD else 4)
        zeros = table[(table[:, column : column + 2] <= _POLYCHORD_ZERO).all(axis=1), :column]
    return _read_samples(samples, notes, zeros, sampler=layout.sampler, reported=reported)


def _float_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _read_ultranest(folder: Path) -> Run:
    with hdf5.opened(folder / "results" / "points.hdf5") as root:
        root.require_sizes()
    samples, notes = _parse("ultranest", str(folder))
    with containers.opened(folder / "info" / "results.json") as info:
        log_z, error, calls = (tree.number(info.get(key)) for key in ("logz", "logzerr", "ncall"))
    reported = None if log_z is None else (log_z, math.nan if error is None else error)
    n_calls = int(calls) if calls else None
    return _read_samples(samples, notes, sampler="ultranest", reported=reported, n_calls=n_calls)


def _read_samples(
    samples: Any, notes: Collection[Note] = (), zeros: Floats | None = None, **metadata: Any
) -> Run:
    labels = list(samples.columns.get_level_values(0))
    # Plain NumPy from here on: anesthetic's own indexing imports more of it.
    columns = dict(zip(labels, np.asarray(samples).T, strict=True))
    if "logL" not in columns or not {"nlive", "logL_birth"} & columns.keys():
        raise InputError("the columns logL and nlive or logL_birth are missing; keep them")
    logl = real_array(columns["logL"], "logL")
    order = np.argsort(logl, kind="stable")
    kinds = dict(zip(labels, (dtype.kind for dtype in samples.dtypes), strict=True))
    kept = [label for label in labels if label not in _BOOKKEEPING and kinds[label] in "fiu"]
    positions = np.array([columns[label] for label in kept], dtype=float).T[order] if kept else None
    logl, births = logl[order], None
    if "logL_birth" in columns:
        births = np.nan_to_num(real_array(columns["logL_birth"], "logL_birth")[order], nan=-np.inf)
        births = with_zeros(births, _POLYCHORD_ZERO)
        logl = np.where(births == -np.inf, with_zeros(logl, _POLYCHORD_ZERO), logl)
        if zeros is not None and len(zeros) and logl[0] > -np.inf:
            logl, births = (np.append(np.full(len(zeros), -np.inf), v) for v in (logl, births))
            positions = None if positions is None else np.concatenate([zeros, positions])
    logl = ordered_logl(logl)
    if births is None:
        schedule = recover.Schedule(live_counts(columns["nlive"][order], len(logl)))
    else:
        schedule = recover.from_births(logl, births)
    run = assemble(
        Rows(logl, schedule.counts, births, positions),
        (*notes, *schedule.notes),
        names=usable_names(tree.strings(kept), positions),
        **{"sampler": "anesthetic"} | metadata,
    )
    return against_reported(run)
