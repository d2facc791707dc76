"""anesthetic's NestedSamples, and its parsers, through which three samplers' files are read."""

import importlib
import importlib.util
import math
import re
import sys
import threading
import warnings
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Columns, Floats, ReadOptions

# It speaks for every adapter whose FORMAT is this one.
DESCRIPTION = "a PolyChord or MultiNest file root, an UltraNest folder, or NestedSamples"
PRIORITY = 33

_PARSING = threading.Lock()  # sys.modules and the warning filters are shared by all threads
_POLYCHORD_ZERO = -1e30
_PAIR = r"\s*([-+]?[\d.]+(?:E[-+]?\d+)?)\s*\+/-\s*(\S+)"
_BOOKKEEPING = ("logL", "logL_birth", "nlive", "insertion")


def read(source: object, options: ReadOptions) -> Run | None:
    """Read a NestedSamples object."""
    is_ours = any(kind.__name__ == "NestedSamples" for kind in type(source).__mro__)
    return read_samples(source, sampler="anesthetic") if is_ours else None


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


def parse(sampler: str, root: str) -> tuple[Any, list[Note]]:
    """A sampler's files as NestedSamples, with notes on the rows that anesthetic dropped."""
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


def read_text_files(
    sampler: str, root: str, *, points: Sequence[str], logl_column: int, stats: str, label: str
) -> Run:
    """Read the run at a PolyChord or MultiNest root.

    `points` has the endings of the files of points. The first has the dead points, with ln L in
    `logl_column` and then the birth. The file `stats` has the evidence after the pattern `label`.
    """
    files = [Path(root + end) for end in points]
    toolkit.require_size(sum(path.stat().st_size for path in files if path.is_file()))
    samples, notes = parse(sampler, root)
    summary, reported = Path(root + stats), None
    if summary.is_file():
        pair = re.search(label + _PAIR, toolkit.content(summary).decode(errors="replace"))
        reported = (float(pair[1]), _float_or_nan(pair[2])) if pair else None
    zeros = None
    if files[0].is_file():
        # anesthetic silently drops points whose ln L and birth are both -inf.
        table = np.loadtxt(files[0], ndmin=2)
        column = table.shape[1] + logl_column
        zeros = table[(table[:, column : column + 2] <= _POLYCHORD_ZERO).all(axis=1), :column]
    return read_samples(samples, notes, zeros, sampler=sampler, reported=reported)


def _float_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _numbers(column: Any, name: str) -> Floats:
    """A frame with any column of text gives all its columns as objects."""
    try:
        column = column.astype(float) if column.dtype == object else column
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers ({error})") from None
    return toolkit.array(column, name)


def read_samples(
    samples: Any, notes: Collection[Note] = (), zeros: Floats | None = None, **metadata: Any
) -> Run:
    """Make a Run of NestedSamples. `zeros` has the positions of dropped points of ln L -inf."""
    labels = list(samples.columns.get_level_values(0))
    # Plain NumPy from here on: anesthetic's own indexing imports more of it.
    columns = dict(zip(labels, np.asarray(samples).T, strict=True))
    if "logL" not in columns or not {"nlive", "logL_birth"} & columns.keys():
        raise InputError("the columns logL and nlive or logL_birth are missing; keep them")
    logl = _numbers(columns["logL"], "logL")
    order = np.argsort(logl, kind="stable")
    kinds = dict(zip(labels, (dtype.kind for dtype in samples.dtypes), strict=True))
    kept = [label for label in labels if label not in _BOOKKEEPING and kinds[label] in "fiu"]
    positions = np.array([columns[label] for label in kept], dtype=float).T[order] if kept else None
    logl, births = logl[order], None
    if "logL_birth" in columns:
        births = np.nan_to_num(_numbers(columns["logL_birth"], "logL_birth")[order], nan=-np.inf)
        births = toolkit.with_zeros(births, _POLYCHORD_ZERO)
        logl = np.where(births == -np.inf, toolkit.with_zeros(logl, _POLYCHORD_ZERO), logl)
        if zeros is not None and len(zeros) and logl[0] > -np.inf:
            logl, births = (np.append(np.full(len(zeros), -np.inf), v) for v in (logl, births))
            positions = None if positions is None else np.concatenate([zeros, positions])
    gathered = Columns(
        logl=logl,
        counts=columns["nlive"][order] if births is None else None,
        birth_logl=births,
        positions=positions,
        notes=tuple(notes),
    )
    return toolkit.assemble(gathered, names=toolkit.strings(kept), **metadata)
