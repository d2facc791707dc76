"""The text files of a PolyChord run."""

from collections.abc import Collection
from pathlib import Path

from nestvar import Run
from nestvar_adapters import anesthetic, toolkit, ultranest
from nestvar_adapters.toolkit import Layout, ReadOptions

FORMAT = "anesthetic"
PRIORITY = 31

_LAYOUT = Layout(
    ("_dead-birth.txt",),
    (
        *(".stats", "_phys_live-birth.txt", "_phys_live.txt", "_dead.txt", ".txt", ".resume"),
        *("_equal_weights.txt", "_prior.txt", ".prior_info", ".paramnames", ".properties"),
    ),
)


def read(source: object, options: ReadOptions) -> Run | None:
    """Read a run named by its root or by any one of its files."""
    root = root_of(source) if isinstance(source, Path) else None
    if root is None:
        return None
    return anesthetic.read_text_files(
        "polychord",
        root,
        points=("_dead-birth.txt", "_phys_live-birth.txt", "_phys_live.txt"),
        logl_column=-2,
        stats=".stats",
        label=r"(?m)^log\(Z\)\s*=",
    )


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """Each run in `folder`: its root, and its entries."""
    if ultranest.runs_in(folder, names):  # the whole folder is that one run
        return {}
    roots = (root_of(folder / name) for name in names if name.endswith(_LAYOUT.required))
    return {root: _LAYOUT.names(root) | {"clusters"} for root in roots if root is not None}


def root_of(path: Path) -> str | None:
    """The root of the PolyChord run that `path` is, or is a file of."""
    return next((root for root in _LAYOUT.roots(path) if not _is_multinest(root + "_")), None)


def _is_multinest(root: str) -> bool:
    """A MultiNest root that ends in "_" has PolyChord's file names, but other columns."""
    words = toolkit.head(Path(root + "dead-birth.txt")).partition(b"\n")[0].split()
    is_mode_number = len(words) > 4 and words[-1].isdigit() and b"." in words[-2]
    return is_mode_number or Path(root + "ev.dat").is_file()
