"""Runs that span several files, whose names share a root."""

from pathlib import Path
from typing import NamedTuple


class Layout(NamedTuple):
    """The endings that follow a file root in the names of one sampler's files.

    Attributes
    ----------
    required : tuple of str
        Endings of which at least one must exist for the root to be a run.
    others : tuple of str
        The endings of the run's other files.
    """

    required: tuple[str, ...]  # one of these must exist
    others: tuple[str, ...] = ()

    def roots(self, path: Path) -> list[str]:
        """List the file roots that a path stands for.

        Parameters
        ----------
        path : Path
            A file root, one of a run's files, or a folder whose files have an empty root.

        Returns
        -------
        list of str
            Each root that has a required file. A folder's root ends in "/".
        """
        if path.is_file():
            # Any table may end in .txt, so that ending alone names no run.
            endings = [end for end in (*self.required, *self.others) if end != ".txt"]
            roots = [str(path).removesuffix(end) for end in endings if path.name.endswith(end)]
        else:
            roots = [str(path), f"{path}/"] if path.is_dir() else [str(path)]
        return [root for root in roots if any(Path(root + end).is_file() for end in self.required)]

    def names(self, root: str) -> set[str]:
        """List the names that a run's files may have in their folder.

        Parameters
        ----------
        root : str
            The run's file root.

        Returns
        -------
        set of str
            The names, whether or not the files exist.
        """
        stem = "" if root.endswith("/") else Path(root).name
        return {stem + end for end in (*self.required, *self.others)}
