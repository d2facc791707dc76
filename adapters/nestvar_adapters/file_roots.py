"""Which files make up a PolyChord, MultiNest or UltraNest run."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from nestvar_adapters.files import streams

_ULTRANEST_FOLDERS = ("results", "info", "chains", "extra", "plots")
_PAIR = r"\s*([-+]?[\d.]+(?:E[-+]?\d+)?)\s*\+/-\s*(\S+)"


class Layout(NamedTuple):
    """The text files of one sampler."""

    sampler: str
    dead: tuple[str, ...]  # endings after the root; one of these must exist
    others: tuple[str, ...]  # the reported evidence and the live points come first
    evidence: str  # a pattern for it


POLYCHORD = Layout(
    "polychord",
    ("_dead-birth.txt",),
    (
        *(".stats", "_phys_live-birth.txt", "_phys_live.txt", "_dead.txt", ".txt", ".resume"),
        *("_equal_weights.txt", "_prior.txt", ".prior_info", ".paramnames", ".properties"),
    ),
    r"(?m)^log\(Z\)\s*=" + _PAIR,
)
MULTINEST = Layout(
    "multinest",
    ("dead-birth.txt", "ev.dat"),
    (
        *("stats.dat", "phys_live-birth.txt", "phys_live.points", "live.points", ".txt"),
        *("resume.dat", "summary.txt", "post_equal_weights.dat", "post_separate.dat"),
        *("IS.iterinfo", "IS.points", "IS.ptprob", "params.json", "stats.json", ".paramnames"),
    ),
    r"(?m)^(?:Nested Sampling )?Global (?:Log-)?Evidence\s*:" + _PAIR,
)


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """Each run that several entries of `folder` make up: its path, and those entries."""
    if "results" in names and ultranest_folder(folder):
        return {str(folder): set(_ULTRANEST_FOLDERS)}
    runs: dict[str, set[str]] = {}
    for name in names:
        for ending in (*POLYCHORD.dead, *MULTINEST.dead):
            found = find_root(folder / name) if name.endswith(ending) else None
            if found is not None:
                root, layout = found
                stem = "" if root.endswith("/") else Path(root).name
                runs[root] = {stem + end for end in (*layout.dead, *layout.others)}
                runs[root] |= {"clusters"} if layout is POLYCHORD else set()
    return runs


def ultranest_folder(path: Path) -> Path | None:
    """The folder of the UltraNest run that `path` is, or is a file of."""
    is_member = path.name in ("points.hdf5", "results.json") and path.is_file()
    folder = path.absolute().parent.parent if is_member else path
    return folder if (folder / "results" / "points.hdf5").is_file() else None


def find_root(path: Path) -> tuple[str, Layout] | None:
    """The file root that `path` is, or is a file of, and whose files they are."""
    for layout in (POLYCHORD, MULTINEST):
        if path.is_file():
            endings = [end for end in (*layout.dead, *layout.others) if end != ".txt"]
            roots = [str(path).removesuffix(end) for end in endings if path.name.endswith(end)]
        else:
            roots = [str(path), f"{path}/"] if path.is_dir() else [str(path)]
        for root in roots:
            if any(Path(root + end).is_file() for end in layout.dead) and not (
                layout is POLYCHORD and _is_multinest(root + "_")
            ):
                return root, layout
    return None


def _is_multinest(root: str) -> bool:
    """A MultiNest root that ends in "_" has PolyChord's file names, but other columns."""
    words = streams.head(Path(root + "dead-birth.txt")).partition(b"\n")[0].split()
    is_mode_number = len(words) > 4 and words[-1].isdigit() and b"." in words[-2]
    return is_mode_number or Path(root + "ev.dat").is_file()
