"""The text files of a PolyChord run, on their own or as Cobaya lays them out."""

import math
import re
from collections.abc import Collection
from pathlib import Path

from nestvar import InputError, Run
from nestvar_adapters import toolkit, ultranest
from nestvar_adapters._common import fortran
from nestvar_adapters.polychord import points, stats
from nestvar_adapters.toolkit import Layout, ReadOptions, ReportedEvidence

FORMAT = "anesthetic"
DESCRIPTION = "a PolyChord file root or Cobaya prefix, or one of its files"
PRIORITY = 31

_LAYOUT = Layout(
    ("_dead-birth.txt", "_dead.txt", ".stats"),
    (
        *("_phys_live-birth.txt", "_phys_live.txt", ".txt", ".resume", ".maximum"),
        *("_equal_weights.txt", "_prior.txt", ".prior_info", ".paramnames", ".properties"),
    ),
)
_RAW = "_polychord_raw"
_COBAYA = (
    *(_RAW, "_clusters", ".logZ", ".1.txt"),
    *(".input.yaml", ".updated.yaml", ".updated.dill_pickle"),
)


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a run named by its root or by any one of its files."""
    if not isinstance(source, Path):
        return None
    root = root_of(source)
    if root is None:
        return _cobaya_evidence(source)
    summary = stats.read_stats(root)
    found = points.read_run(root, summary, options.n_live)
    if isinstance(found, Run):
        return found
    if summary.reported is None:
        raise InputError(found)
    log_z, error = summary.reported
    notes = stats.uncorrected_start_notes(summary)
    return ReportedEvidence(
        log_z=log_z, log_z_err=error, sampler="polychord", reason=found, notes=notes
    )


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """Each run in `folder`: its root, and its entries."""
    if ultranest.runs_in(folder, names):  # the whole folder is that one run
        return {}
    roots = (root_of(folder / name) for name in names if name.endswith(_LAYOUT.required))
    runs = {root: _LAYOUT.names(root) | {"clusters"} for root in roots if root is not None}
    for name in names:
        prefix = name.removesuffix(_RAW).removesuffix(".logZ")
        if prefix != name and (root_of(folder / name) or _cobaya_evidence(folder / name)):
            runs[str(folder / prefix)] = {prefix + end for end in _COBAYA}
    return runs


def root_of(path: Path) -> str | None:
    """The root of the PolyChord run that `path` is, or is a file of."""
    roots = _LAYOUT.roots(path)
    if path.name.endswith(".txt") and fortran.first_row(path):
        roots.append(str(path).removesuffix(".txt"))
    prefix = _cobaya_prefix(path)
    roots.append(str(Path(f"{prefix}{_RAW}") / prefix.name))
    return next(filter(_is_run, roots), None)


def _is_run(root: str) -> bool:
    """Names alone prove little, and a MultiNest root that ends in "_" has the same ones."""
    births = Path(root + "_dead-birth.txt")
    if births.is_file():
        words = fortran.decode(toolkit.head(births)).lstrip().partition("\n")[0].split()
        has_node_number = len(words) > 4 and words[-1].isdigit() and "." in words[-2]
        return not (has_node_number or Path(root + "_ev.dat").is_file())
    has_stats = "log(Z)" in fortran.decode(toolkit.head(Path(root + ".stats")))
    return has_stats or len(fortran.first_row(Path(root + "_dead.txt"))) > 1


def _cobaya_prefix(path: Path) -> Path:
    ending = next((end for end in _COBAYA if path.name.endswith(end)), "")
    return Path(str(path).removesuffix(ending))


def _cobaya_evidence(path: Path) -> ReportedEvidence | None:
    """The evidence in Cobaya's .logZ file, for a run whose raw folder was not kept."""
    prefix = _cobaya_prefix(path)
    if prefix == path and path.exists():
        return None
    text = fortran.read_text(Path(f"{prefix}.logZ"))
    values = dict(re.findall(r"(?m)^(logZ|logZstd): *(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*$", text))
    if "logZ" not in values:
        return None
    return ReportedEvidence(
        log_z=float(values["logZ"]),
        log_z_err=float(values.get("logZstd", math.nan)),
        sampler="polychord",
        reason=f"Cobaya's own files hold no dead points; put the folder {prefix.name}{_RAW} back",
    )
