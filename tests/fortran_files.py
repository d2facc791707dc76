"""The MultiNest and PolyChord runs in data/fortran, and ways to damage them."""

import zipfile
from pathlib import Path

from helpers import DATA
from nestvar import InputError, check
from nestvar.loading import ReadOptions, read
from nestvar.run import ReportedEvidence

DAMAGE = {
    "head": lambda lines: lines[9:],
    "middle": lambda lines: lines[:20] + lines[26:],
    "tail": lambda lines: lines[: -len(lines) // 4],
    "thinned": lambda lines: lines[::2],
    "doubled": lambda lines: [line for line in lines for _ in range(2)],
    "half a line": lambda lines: [*lines[:-1], lines[-1][:-20]],
}


def unpacked(folder, root, *endings):
    """The root of a stored run in `folder`, with all its files or those of these endings."""
    with zipfile.ZipFile(DATA / "fortran" / "runs.zip") as archive:
        names = [name for name in archive.namelist() if name.startswith(root)]
        archive.extractall(folder, [root + end for end in endings] or names)
    return f"{folder}/{root}"


def edit(path, change):
    lines = Path(path).read_text().splitlines(keepends=True)
    Path(path).write_text("".join(change(lines)))


def reported_only(path):
    found = read(path, ReadOptions())[1]
    assert isinstance(found, ReportedEvidence)
    return found


def is_flagged(path):
    try:
        return check(path).verdict != "pass"
    except InputError:
        return True
