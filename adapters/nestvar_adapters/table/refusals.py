"""Say what a source is, when it is data but no nested-sampling run."""

import re

import numpy as np

from nestvar import InputError
from nestvar_adapters import toolkit
from nestvar_adapters.table.headings import is_logl, normalise
from nestvar_adapters.toolkit import Floats, NotARunError, Table

_GIVE = "give a nested sampler's own output, or a table of all its dead points"
_POSTERIOR = r"(minus)?(log|ln)(p|prob|probability|post|posterior)|lp|chi2"
_SAMPLES_DISORDER = 0.25  # ln L fails to rise at half the rows of samples, and few of a damaged run


def explain(source: object) -> str | None:
    """Why a source that no adapter took holds no run."""
    start = toolkit.head(source)
    table = toolkit.read_table(source, lambda name: bool(re.fullmatch(_POSTERIOR, normalise(name))))
    if table is not None and any(table.header):
        return (
            "this table has no column of ln L (logl), and its posterior density or chi2 suggests "
            f"an MCMC chain or posterior samples, which hold no evidence; {_GIVE}"
        )
    if table is not None:
        return _explain_headerless(table.numbers(0))
    if re.search(rb"pandas[\w.]*\W{1,4}DataFrame|anesthetic\.samples", start):
        return (
            "this pickled data frame shows no column logl without running its code; open it "
            "yourself and pass the object, or save it as CSV or Parquet"
        )
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "this is an old Office file; save the table as .xlsx or CSV"
    kind = toolkit.container_kind(start)
    is_table = toolkit.read_table(source, lambda name: bool(name)) if kind != "pickle" else None
    is_binary = start.startswith((b"PAR1", b"SIMPLE  =", b"PK")) or not start
    if is_table is not None and is_binary and not any(map(is_logl, is_table.header)):
        found = ", ".join(name for name in is_table.header[:12] if name)
        return (
            f"not a nested-sampling run: none of its columns ({found}) is ln L; name that one logl"
        )
    return kind and (
        f"this {kind} holds no nested-sampling run (nothing in it was executed); save the "
        "sampler's own results, or ln L with its live counts, births, log volumes or weights"
    )


def _explain_headerless(first: Floats) -> str:
    if (first >= 1).all() and (first == np.rint(first)).all() and first.min() == 1:
        if (first == 1).all():
            return f"every weight is 1: equal-weight samples hold no evidence; {_GIVE}"
        if len(np.unique(first)) < len(first):
            return f"the whole-number weights show an MCMC chain, which holds no evidence; {_GIVE}"
    if (first >= 0).all() and (abs(first.sum() - 1) < 1e-3 or first.max() == 1):
        return (
            "these are normalised weights without a header, as in a MultiNest or PolyChord "
            "<root>.txt. Its first rows are left out, so alone it does not give the starting "
            "volume, or ln Z; put the run's stats.dat (PolyChord: .stats) in the same folder"
        )
    return (
        "these columns of numbers have no header. If they are a whole nested-sampling run, add a "
        "line that names ln L (logl) and the others. Equal-weight samples, such as "
        f"post_equal_weights.dat, and MCMC chains hold no evidence; {_GIVE}"
    )


def refuse_dnest(table: Table) -> None:
    """Refuse the sample_info.txt and levels.txt of DNest3, DNest4 and their ports."""
    if "tiebreaker" in map(normalise, table.header):
        raise NotARunError(
            "this is the output of diffusive nested sampling (DNest4), whose particles wander up "
            "and down between likelihood levels. It has no sequence of dead points, which all of "
            "nestvar's errors need. DNest4's own postprocess gives its ln Z; repeat the run with "
            "other seeds for an error"
        )


def disorder(logl: Floats, place: str, has_counts: bool) -> InputError:
    """Make the error for rows whose ln L first falls at `place`, and say what they may be."""
    if np.mean(logl[1:] == logl[:-1]) > 0.05:
        cause = f"They repeat as in an MCMC chain, which holds no evidence; {_GIVE}"
    else:
        cause = (
            "Equal-weight posterior samples and MCMC chains hold no evidence; give the dead points "
            "in order. If only the final live points are unsorted, give --n-live"
        )
    are_samples = not has_counts and np.mean(logl[1:] <= logl[:-1]) > _SAMPLES_DISORDER
    kind = NotARunError if are_samples else InputError
    return kind(f"{place}: the rows are not in order of increasing ln L. {cause}")
