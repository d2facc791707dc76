"""The text files of a MultiNest run."""

from collections.abc import Collection
from pathlib import Path

from nestvar import Run
from nestvar_adapters import anesthetic, polychord, ultranest
from nestvar_adapters.toolkit import Layout, ReadOptions

FORMAT = "anesthetic"
PRIORITY = 32  # after PolyChord, whose file names fit this layout too

_LAYOUT = Layout(
    ("dead-birth.txt", "ev.dat"),
    (
        *("stats.dat", "phys_live-birth.txt", "phys_live.points", "live.points", ".txt"),
        *("resume.dat", "summary.txt", "post_equal_weights.dat", "post_separate.dat"),
        *("IS.iterinfo", "IS.points", "IS.ptprob", "params.json", "stats.json", ".paramnames"),
    ),
)


def read(source: object, options: ReadOptions) -> Run | None:
    """Read a run named by its root or by any one of its files."""
    roots = _LAYOUT.roots(source) if isinstance(source, Path) else []
    if not roots:
        return None
    return anesthetic.read_text_files(
        "multinest",
        roots[0],
        points=("dead-birth.txt", "ev.dat", "phys_live-birth.txt", "phys_live.points"),
        logl_column=-4,
        stats="stats.dat",
        label=r"(?m)^(?:Nested Sampling )?Global (?:Log-)?Evidence\s*:",
    )


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """Each run in `folder`: its root, and its entries."""
    if ultranest.runs_in(folder, names):  # the whole folder is that one run
        return {}
    paths = (folder / name for name in names if name.endswith(_LAYOUT.required))
    ours = (path for path in paths if polychord.root_of(path) is None)
    return {root: _LAYOUT.names(root) for path in ours for root in _LAYOUT.roots(path)[:1]}
