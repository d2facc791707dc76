"""Runs that span several files, whose names share a root."""

from pathlib import Path
from typing import NamedTuple


class Layout(NamedTuple):
    """What follows the root in the names of one sampler's files."""

    required: tuple[str, ...]  # one of these must exist
    others: tuple[str, ...] = ()

    def roots(self, path: Path) -> list[str]:
        """Each root of such a run that `path` is, or is a file of. A folder's ends in "/"."""
        if path.is_file():
            # Any table may end in .txt, so that ending alone names no run.
            endings = [end for end in (*self.required, *self.others) if end != ".txt"]
            roots = [str(path).removesuffix(end) for end in endings if path.name.endswith(end)]
        else:
            roots = [str(path), f"{path}/"] if path.is_dir() else [str(path)]
        return [root for root in roots if any(Path(root + end).is_file() for end in self.required)]

    def names(self, root: str) -> set[str]:
        """The names that the run's files may have in their folder."""
        stem = "" if root.endswith("/") else Path(root).name
        return {stem + end for end in (*self.required, *self.others)}
