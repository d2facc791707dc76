"""The estimate to quote, as the record that `nestvar.evidence` and `nestvar.reweight` return."""

import textwrap
from dataclasses import dataclass

from nestvar.run import Status
from nestvar.support.formatting import printable, with_error

_LINE_WIDTH = 79  # fits the narrowest usual terminal


@dataclass(frozen=True, repr=False)
class Evidence:
    """The estimate of ln Z to quote, and whether it can be trusted.

    Attributes
    ----------
    log_z : float
        The natural logarithm of the evidence.
    log_z_err : float
        Its standard error. It is NaN if the source holds a reported ln Z without an error.
    estimator : str
        The estimator that gave it, such as "keeton_log", "measured" or "refined".
    status : {"pass", "warn", "fail"}
        The estimate can be quoted as it stands only if this is "pass".
    reason : str
        Why this estimator was chosen and what it assumes. If the estimate is flagged, this also
        says what each check found, and what to do about it.

    See Also
    --------
    evidence, reweight : The functions that return this record.

    Examples
    --------
    >>> import nestvar
    >>> nestvar.Evidence(-9.21031, 0.0021, "measured", "pass", "The volumes were measured.")
    ln Z = -9.2103 +/- 0.0021  (measured)  status: pass
    The volumes were measured.
    """

    log_z: float
    log_z_err: float
    estimator: str
    status: Status
    reason: str

    def __repr__(self) -> str:
        reason = textwrap.wrap(printable(self.reason), _LINE_WIDTH, break_on_hyphens=False)
        return "\n".join([printable(self._headline("+/-")), *reason])

    def _repr_html_(self) -> str:
        from html import escape  # only a notebook needs it

        headline, reason = self._headline("\N{PLUS-MINUS SIGN}"), self.reason
        # The class keeps MathJax from typesetting dollar signs in a parameter's name.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(printable(headline))}</strong></p>"
            f"<p>{escape(printable(reason))}</p></div>"
        )

    def _headline(self, sign: str) -> str:
        value = with_error(self.log_z, self.log_z_err, sign)
        return f"ln Z = {value}  ({self.estimator})  status: {self.status}"
