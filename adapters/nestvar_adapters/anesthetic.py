"""anesthetic's NestedSamples."""

from typing import Any

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Columns, ReadOptions

PRIORITY = 33

_POLYCHORD_ZERO = -1e30  # PolyChord's default logzero, which anesthetic keeps
_BOOKKEEPING = ("", "logL", "logL_birth", "nlive", "insertion")


def read(source: Any, options: ReadOptions) -> Run | None:
    """Read the samples at their own temperature, as their logZ does."""
    if not any(kind.__name__ == "NestedSamples" for kind in type(source).__mro__):
        return None
    table = toolkit.read_table(source, lambda name: name == "logL")
    if table is None or not {"nlive", "logL_birth"} & {*table.header}:
        raise InputError("the columns logL and nlive or logL_birth are missing; keep them")
    beta = float(source.beta)
    if not 0 < beta < np.inf:
        raise InputError(
            f"these samples are at beta = {beta:g}, where the likelihood plays no part or is "
            "turned over; pass samples.set_beta(1)"
        )
    order = np.argsort(table.numbers(table.header.index("logL")), kind="stable")
    stored = {
        name: values[order]
        for name, values in zip(table.header, table.columns, strict=True)
        if not isinstance(values, str)
    }
    logl, births = stored["logL"], stored.get("logL_birth")
    if births is not None:
        births = toolkit.with_zeros(np.nan_to_num(births, nan=-np.inf), _POLYCHORD_ZERO)
        logl = np.where(births == -np.inf, toolkit.with_zeros(logl, _POLYCHORD_ZERO), logl)

    notes = []
    if beta != 1:
        message = f"The samples are at beta = {beta:g}: this is the evidence of L to that power."
        notes.append(Note("source", "pass", message))
    # anesthetic numbers the rows from 0, and a selection keeps their numbers.
    if births is None and "" in stored and stored[""].max(initial=0) > len(logl) + 2:
        message = (
            f"The row numbers reach {stored[''].max():.0f} in {len(logl)} rows, so rows were cut "
            "off or thinned out. Pass the samples as they were read."
        )
        notes.append(Note("source", "warn", message))
    names = [name for name in stored if name not in _BOOKKEEPING]
    columns = Columns(
        logl=beta * logl,
        # Its counts come from the births, but do not fall through rows of zero likelihood.
        counts=stored.get("nlive") if births is None else None,
        birth_logl=None if births is None else beta * births,
        positions=np.column_stack([stored[name] for name in names]) if names else None,
        n_live=options.n_live,
    )
    return toolkit.assemble(columns, names=names, sampler="anesthetic", notes=notes)
