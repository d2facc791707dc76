"""A DataFrame that holds full precision and shows what the errors warrant."""

from html import escape
from typing import Any

import pandas as pd

from nestvar.support.formatting import rounded


class EvidenceFrame(pd.DataFrame):  # type: ignore[misc]
    """Shows each column `x` that has a column `x_err` to that error's precision.

    `attrs["headline"]` is shown above the table, and `attrs["notes"]` below. Any operation gives a
    plain DataFrame.
    """

    def _shown(self) -> Any:
        shown = pd.DataFrame(self, copy=True)
        for name in self.columns:
            error = name if str(name).endswith("_err") else f"{name}_err"
            if error in self.columns and self[name].dtype.kind == self[error].dtype.kind == "f":
                shown[name] = list(map(rounded, self[name], self[error]))
        return shown

    def to_string(self, *args: Any, **kwargs: Any) -> Any:
        """As for any DataFrame, with the rounding."""
        return self._shown().to_string(*args, **kwargs)

    def __repr__(self) -> str:
        table = self.to_string(float_format="{:.3g}".format)
        lines = [self.attrs.get("headline"), table, *self.attrs.get("notes", ())]
        return "\n".join(filter(None, lines))

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.attrs.get("notes", ()))
        headline = self.attrs.get("headline")
        above = f"<p><strong>{escape(headline)}</strong></p>" if headline else ""
        return above + str(self._shown().to_html(float_format="{:.3g}".format)) + notes
