"""Keep every completed likelihood call, whatever interrupts the refinement."""

from dataclasses import replace
from typing import Any

import numpy as np

from nestvar.draws import PER_CALL, Draws
from nestvar.refinement.model import Calls
from nestvar.support.validation import Floats


class CallLog:
    """Makes likelihood calls, and adds them to those that the run already had."""

    def __init__(self, calls: Calls, earlier: Draws | None, ndim: int) -> None:
        nothing: dict[str, Any] = dict.fromkeys(PER_CALL, np.empty(0))
        self._draws = earlier or Draws(unit_positions=np.empty((0, ndim)), **nothing)
        self._calls, self._n_earlier = calls, self._draws.n_calls
        self._batches: list[dict[str, Any]] = []  # joined only on demand: chains make thousands

    @property
    def n_left(self) -> int:
        """The calls that may still be made."""
        return self._calls.n_left

    @property
    def draws(self) -> Draws:
        """All completed calls."""
        if self._batches:
            names = self._batches[0]
            columns = {name: np.concatenate([b[name] for b in self._batches]) for name in names}
            done: dict[str, Any] = {n: c[~np.isnan(columns["logl"])] for n, c in columns.items()}
            self._draws, self._batches = self._draws.followed_by(Draws(**done)), []
        n_calls = self._n_earlier + self._calls.n_made
        if self._draws.n_calls != n_calls:
            self._draws = replace(self._draws, n_calls=n_calls)
        return self._draws

    def evaluate(self, unit: Floats, stage: int, **columns: Any) -> Floats:
        """ln L at each row of `unit`. Any of the record's `columns` that is not given is zero."""
        logl = np.full(len(unit), np.nan)
        known = {"unit_positions": unit, "logl": logl, "stages": np.full(len(unit), stage)}
        self._batches.append(dict.fromkeys(PER_CALL, np.zeros(len(unit))) | columns | known)
        self._calls.fill(logl, unit)
        return logl

    def update(self, rows: Any, **columns: Any) -> None:
        """Set these rows of these columns."""
        draws = self.draws
        changed = {name: getattr(draws, name).copy() for name in columns}
        for name, values in columns.items():
            changed[name][rows] = values
        self._draws = replace(draws, **changed)
