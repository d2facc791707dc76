"""jaxns's NestedSamplerResults, of versions 2 and 3."""

import base64
import math
from pathlib import Path
from typing import Any

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import objects, pytrees
from nestvar_adapters.toolkit import Columns, Fields, Floats, Ints, ReadOptions

PRIORITY = 47

# A pickle of version 2.6 keeps these values in order, without their names.
_FIELDS = (
    *("log_Z_mean", "log_Z_uncert", "ESS", "H_mean", "samples", "parametrised_samples"),
    *("U_samples", "log_L_samples", "log_dp_mean", "log_X_mean", "log_posterior_density"),
    *("num_live_points_per_sample", "num_likelihood_evaluations_per_sample", "total_num_samples"),
    *("total_phantom_samples", "total_num_likelihood_evaluations", "log_efficiency", "reason"),
)
_DTYPES = ("bool", "int32", "int64", "uint32", "uint64", "float32", "float64")


def read(source: object, options: ReadOptions) -> Run | None:
    """Read the results in `source`."""
    if isinstance(source, Path) and b'"treedef": "' in toolkit.head(source)[:100]:
        raise InputError(
            "jaxns's to_json keeps the names of its arrays in a form that only JAX can read; "
            "save the results with results.save('results.pkl'), or pass the object"
        )
    with objects.open_source(source) as root:
        named = (("/".join(path), _named_fields(node)) for path, node in pytrees.walk(root))
        found = {path: fields for path, fields in named if _is_results(fields)}
        results = objects.choose_run(found, options.key)
        return None if results is None else _run({k: _decode(v) for k, v in results.items()})


def _named_fields(node: Any) -> Fields:
    kind, values = toolkit.record(node)
    if kind != "NestedSamplerResults" or objects.members(node):
        return objects.members(node)
    if len(values) != len(_FIELDS):
        raise InputError(
            "this pickle does not name the fields of its jaxns version; write the results with "
            "jaxns's save_results, or pass the object"
        )
    return dict(zip(_FIELDS, values, strict=True))


def _is_results(fields: Fields) -> bool:
    return "log_Z_mean" in fields and ("log_L_samples" in fields or "block_data" in fields)


def _decode(node: Any) -> Any:
    """A field's arrays, which save_results writes as base64."""
    if not isinstance(node, dict):
        return pytrees.leaf(node)
    if "__dtype__" not in node:
        return {key: _array(part) for key, part in node.items()}
    return _array(node)


def _array(node: Any) -> Any:
    if not isinstance(node, dict) or node.get("__dtype__") not in _DTYPES:
        return node
    flat = np.frombuffer(base64.b64decode(node["__data__"]), node["__dtype__"])
    return flat.reshape(node["__shape__"])


def _run(results: Fields) -> Run:
    is_third = "block_data" in results
    stored = toolkit.array(results["log_L" if is_third else "log_L_samples"], "log_L")
    # Untrimmed results are padded to the size of their buffers.
    n_rows = objects.as_count(results.get("total_num_samples"))
    order = np.argsort(stored[:n_rows], kind="stable")

    def rows(name: str) -> Floats | None:
        values = toolkit.optional_array(results, name, len(stored))
        return None if values is None else values[order]

    counts = (
        _block_counts(results["block_data"]) if is_third else rows("num_live_points_per_sample")
    )
    if counts is None or len(counts) != len(order):
        raise InputError(
            "the live counts do not match ln L row by row; save the results as jaxns returned them"
        )
    names, positions = pytrees.columns(
        results.get("X_samples" if is_third else "samples"), stored.shape
    )
    unit = pytrees.columns(results.get("U_samples"), stored.shape)[1]
    unit = None if unit is None else unit[order]
    columns = Columns(
        logl=stored[order],
        counts=counts,
        birth_logl=rows("log_L_constraints"),
        log_weights=rows("log_dp" if is_third else "log_dp_mean"),
        positions=None if positions is None else positions[order],
        unit_positions=unit if unit is not None and (np.abs(unit - 0.5) <= 0.5).all() else None,
    )
    calls = rows("num_likelihood_evaluations_per_sample")
    return toolkit.assemble(
        columns,
        names=names,
        reported=objects.as_evidence(results["log_Z_mean"], results.get("log_Z_uncert")),
        sampler="jaxns",
        n_calls=objects.as_count(results.get("total_num_likelihood_evaluations")),
        notes=[] if is_third else _warnings(results, int(counts[0]), calls),
    )


def _block_counts(block_data: Any) -> Ints | None:
    """Version 3 keeps a count for each block of equal ln L; it falls by one through the block."""
    parts = (objects.members(node) for _, node in pytrees.walk(block_data))
    blocks = next((fields for fields in parts if "incoming_K" in fields), None)
    if blocks is None:
        return None
    valid, first, sizes = (
        np.asarray(pytrees.leaf(blocks[name])) for name in ("valid", "incoming_K", "size")
    )
    first, sizes = first[valid].astype(np.int64), sizes[valid].astype(np.int64)
    if sizes.sum(dtype=float) > len(valid):
        return None
    return np.asarray(np.repeat(first + np.cumsum(sizes) - sizes, sizes) - np.arange(sizes.sum()))


def _warnings(results: Fields, n_first: int, calls: Floats | None) -> list[Note]:
    """What version 2 does that its counts do not show."""
    n_phantoms = objects.as_count(results.get("total_phantom_samples"))
    notes = []
    if n_phantoms:
        message = (
            f"{n_phantoms} of the points are jaxns's phantoms: steps of one chain, counted as "
            "independent live points. Keeton's and Skilling's errors are then too small. Quote "
            "jaxns's own error, which allows for them, or rerun with k=0."
        )
        notes.append(Note("source", "warn", message))
    # A first point is drawn again until its likelihood is not zero; a slice takes many calls.
    n_at_once = n_first if calls is None else int((calls == 1).sum())
    if not n_phantoms and n_at_once < n_first:
        message = (
            f"jaxns drew {n_first - n_at_once} of its {n_first} first points again, since their "
            "likelihood was zero, and takes what is left as the whole prior. ln Z is too high by "
            f"about {-math.log(max(n_at_once, 0.5) / n_first):.1f}, unless that cut is meant as "
            "part of the prior. jaxns 3 keeps such points."
        )
        notes.append(Note("starting_volume", "warn", message))
    return notes
