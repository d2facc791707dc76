"""A DataFrame that holds full precision and shows what the errors warrant."""

from html import escape
from typing import Any

import pandas as pd

from nestvar.support.formatting import printable, rounded

_FLOAT_FORMAT = "{:.3g}".format  # for the columns that have no error


class EvidenceFrame(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame that shows each column `x` with a column `x_err` to that error's precision.

    At a prompt and in a notebook, ``attrs["headline"]`` comes above the table and
    ``attrs["notes"]`` below it, and the columns in ``attrs["in_notes"]`` are left to the notes.
    Any operation gives a plain DataFrame.
    """

    def to_string(self, *args: Any, **kwargs: Any) -> Any:
        """Render every column as any DataFrame does, but with the rounding."""
        return self._rounded().to_string(*args, **kwargs)

    def _rounded(self) -> Any:
        shown = pd.DataFrame(self, copy=True)
        for name in self.columns:
            error = name if str(name).endswith("_err") else f"{name}_err"
            if error in self.columns and self[name].dtype.kind == self[error].dtype.kind == "f":
                shown[name] = list(map(rounded, self[name], self[error]))
        return shown

    def _displayed(self) -> Any:
        return self._rounded().drop(columns=list(self.attrs.get("in_notes", ())), errors="ignore")

    def __repr__(self) -> str:
        table = self._displayed().to_string(float_format=_FLOAT_FORMAT)
        notes = map(printable, self.attrs.get("notes", ()))
        return "\n".join(filter(None, [printable(self.attrs.get("headline", "")), table, *notes]))

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.attrs.get("notes", ()))
        headline = self.attrs.get("headline")
        above = f"<p><strong>{escape(headline)}</strong></p>" if headline else ""
        table = self._displayed().to_html(float_format=_FLOAT_FORMAT)
        # The class keeps MathJax from typesetting dollar signs in a model's name.
        return f'<div class="tex2jax_ignore mathjax_ignore">{above}{table}{notes}</div>'
