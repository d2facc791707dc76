"""Call the user's likelihood at many points, losing no completed call."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nestvar.support.user_model import checked_logl, transformed
from nestvar.support.validation import Floats

_BATCH_SECONDS = 0.5  # batches grow until they take this long, so that Ctrl-C loses little
_LARGEST_BATCH = 2048  # bounds the memory that a vectorized likelihood needs
_CALLS_PER_WORKER = 4  # in the first batch, to even out slow and fast calls
_BATCH_FOR_UNKNOWN_POOL = 64  # enough to keep a pool of unknown size busy
_ZERO_LOGL = -1e300  # dynesty and UltraNest write this for a likelihood of zero


@dataclass(frozen=True)
class Model:
    """The user's two functions. It can be sent to a worker if they can."""

    log_likelihood: Callable[[Any], Any]
    prior_transform: Callable[[Any], Any]
    vectorized: bool

    def positions(self, unit: Floats) -> Floats:
        """The parameters at each row of `unit`."""
        return transformed(self.prior_transform, unit, self.vectorized)

    def __call__(self, unit: Floats) -> Floats | Exception:
        """ln L at each row. An exception is returned, or a pool would drop the other results."""
        try:
            return self._logl(self.positions(unit))
        except Exception as error:
            return error

    def _logl(self, points: Floats) -> Floats:
        found = self.log_likelihood(points.copy() if self.vectorized else points[0].copy())
        # dynesty's blobs and PolyChord's derived parameters come second.
        values = found[0] if isinstance(found, tuple) else found
        logl = checked_logl(values, len(points), points.__getitem__)
        return np.where(logl <= _ZERO_LOGL, -np.inf, logl)


class Calls:
    """Spends a budget of calls, in batches short enough that Ctrl-C loses little."""

    def __init__(self, model: Model, pool: Any, budget: int, show: Callable[[int], None]) -> None:
        self.model, self.n_made, self._budget, self._pool, self._show = model, 0, budget, pool, show
        sizes = (getattr(pool, name, None) for name in ("size", "_processes", "_max_workers"))
        self._n_workers = next((size for size in sizes if isinstance(size, int) and size > 0), 1)
        is_size_known = self._n_workers > 1 or pool is None
        self._batch = (
            _CALLS_PER_WORKER * self._n_workers if is_size_known else _BATCH_FOR_UNKNOWN_POOL
        )

    @property
    def n_left(self) -> int:
        """The calls that may still be made."""
        return self._budget - self.n_made

    def fill(self, logl: Floats, unit: Floats) -> None:
        """Write ln L at each row of `unit` into `logl` as it comes.

        An error in the likelihood is raised only once the other results of its batch are written.
        """
        assert len(unit) <= self.n_left
        start = 0
        while start < len(unit):
            stop, began = min(start + self._batch, len(unit)), time.monotonic()
            failure = None
            for rows, found in self._outcomes(unit, start, stop):
                if isinstance(found, Exception):
                    failure = failure or found
                    if self._pool is None:
                        break
                else:
                    logl[rows] = found
                    self.n_made += len(found)
            if failure is not None:
                raise failure
            self._show(self.n_made)
            if time.monotonic() - began < _BATCH_SECONDS:
                self._batch = max(self._batch, min(2 * self._batch, _LARGEST_BATCH))
            start = stop

    def _outcomes(
        self, unit: Floats, start: int, stop: int
    ) -> Iterator[tuple[slice, Floats | Exception]]:
        size = math.ceil((stop - start) / self._n_workers) if self.model.vectorized else 1
        parts = [slice(first, min(first + size, stop)) for first in range(start, stop, size)]
        # imap hands over each result as it comes, where map would hold back the whole batch.
        mapper = map if self._pool is None else getattr(self._pool, "imap", self._pool.map)
        return zip(parts, mapper(self.model, [unit[part] for part in parts]), strict=True)
