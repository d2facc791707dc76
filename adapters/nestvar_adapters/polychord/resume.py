"""PolyChord's .resume file, which holds every point with its place in the unit cube.

PolyChord writes it under another name and then renames it, so it is whole even during a run. A line
such as ``=== live points ===`` opens each section. A point's row has its unit position, its
parameters, its derived parameters, its birth contour and its ln L.
"""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import fortran, unit_cube
from nestvar_adapters.toolkit import Floats

_FIRST_TITLE = "=== Number of dimensions ==="
_LIVE, _DEAD = "=== live points ===", "=== dead points ==="
_LIVE_COUNTS = "=== Number of live points in each cluster ==="
_CALLS = "=== Number of likelihood calls ==="


class Header(NamedTuple):
    """The numbers in the first three sections."""

    n_sampled: int
    n_derived: int
    n_dead: int


class Resume(NamedTuple):
    """The dead rows in order of death, and then the live ones."""

    header: Header
    rows: Floats
    n_calls: int

    @property
    def birth_file_rows(self) -> Floats:
        """The rows with the columns of _dead-birth.txt: parameters, ln L and birth contour."""
        return np.column_stack([self.rows[:, self.header.n_sampled : -2], self.rows[:, :-3:-1]])


def read_header(root: str) -> Header | None:
    """The start of the file; None if it is absent or is not PolyChord's."""
    try:
        lines = fortran.decode(toolkit.head(Path(root + ".resume"))).split("\n")
        return Header(*map(int, lines[1:6:2])) if lines[0].strip() == _FIRST_TITLE else None
    except (InputError, OSError, TypeError, ValueError):
        return None


def read_resume(root: str) -> Resume | None:
    """The file's points; None unless all that it announces are there."""
    header = read_header(root)
    if header is None or header.n_sampled < 1 or min(header) < 0:
        return None
    try:
        path = Path(root + ".resume")
        with path.open(encoding=json.detect_encoding(toolkit.head(path)), errors="replace") as file:
            # The dead points come last of these. Most of the file follows them, and is not read.
            wanted = (_CALLS, _LIVE_COUNTS, _LIVE, _DEAD)
            sections = dict(islice(_read_sections(file, wanted), len(wanted)))
        n_calls, n_live = (sum(map(int, " ".join(sections[t]).split())) for t in wanted[:2])
        lines = sections[_DEAD] + sections[_LIVE]
        if not lines or (len(sections[_DEAD]), len(sections[_LIVE])) != (header.n_dead, n_live):
            return None
        rows = np.loadtxt(lines, ndmin=2)
    except (KeyError, OSError, ValueError):
        return None
    is_whole = rows.shape == (len(lines), 2 * header.n_sampled + header.n_derived + 2)
    return Resume(header, rows, n_calls) if is_whole else None


def with_unit_positions(run: Run, root: str) -> Run:
    """The run with the unit positions in the .resume file, if that is this run's."""
    resume = read_resume(root)
    if resume is not None:
        n_sampled, logl = resume.header.n_sampled, resume.rows[:, -1]
        unit, physical, _ = np.split(resume.rows, [n_sampled, 2 * n_sampled], axis=1)
        run = unit_cube.with_matching_cube(run, unit, physical, logl)
    return unit_cube.note_unusable(run, Path(root + ".resume"))


def _read_sections(
    lines: Iterator[str], titles: tuple[str, ...]
) -> Iterator[tuple[str, list[str]]]:
    """The lines of each of these sections, once the next title shows that it is complete."""
    title = ""
    body: list[str] = []
    for line in lines:
        if line.startswith("==="):
            if title in titles:
                yield title, body
            title, body = line.strip(), []
        elif title in titles and line.strip() and not line.startswith("---"):  # opens a cluster
            body.append(line)
