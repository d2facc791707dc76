"""The names and the prior that MontePython keeps around a MultiNest or PolyChord run.

The sampler writes into ``<folder>/NS`` or ``<folder>/PC``. The copy of the input is
``<folder>/log.param``, which is Python code: it is parsed here, and never run.
"""

import ast
import re
from dataclasses import replace
from pathlib import Path

from nestvar import Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import fortran, unit_cube

_ENDINGS = (".paramnames", ".arguments")
_FOLDERS = ("NS", "PC")
_PARAMETER = re.compile(r"""(?m)^\s*data\.parameters\[\s*['"]([^'"]+)['"]\s*\]\s*=\s*(.*)$""")
_LONGEST_ENTRY = 500  # characters; a real one has under 100, and parsing a huge one is slow


def is_montepython(root: str) -> bool:
    """Whether the files of this root lie where MontePython puts them."""
    folder = Path(root + "x").absolute().parent
    return folder.name in _FOLDERS and (
        (folder.parent / "log.param").is_file() or Path(_stem(root) + ".arguments").is_file()
    )


def side_files(root: str) -> set[str]:
    """The names of MontePython's own files in the run's folder."""
    names = {Path(_stem(root)).name + ending for ending in _ENDINGS}
    return {*names, "convergence.txt"} if is_montepython(root) else set()


def with_names(run: Run, root: str) -> Run:
    """The run with MontePython as its front end and with its names, if MontePython made it."""
    if not is_montepython(root):
        return run
    names = fortran.read_paramnames(_stem(root)) or ()
    do_fit = run.positions is not None and len(set(names)) == len(names) == run.positions.shape[1]
    return replace(run, frontend="montepython", names=names if do_fit else run.names)


def with_prior(run: Run, root: str) -> Run:
    """The run with the box of log.param, unless it has distributions already."""
    if run.frontend != "montepython" or run.names is None or run.prior is not None:
        return run
    path = Path(root + "x").absolute().parent.parent / "log.param"
    if box := _read_box(fortran.read_text(path), run.names):
        return toolkit.with_recovered_prior(run, box, path.name)
    cause = "it does not give two bounds and a flat prior for every sampled parameter"
    return unit_cube.note_unusable(run, path, cause)


def _stem(root: str) -> str:
    """MultiNest's root has a dash that MontePython's own files lack."""
    return root.removesuffix("-")


def _read_box(text: str, names: tuple[str, ...]) -> dict[str, tuple[float, float]] | None:
    """The bounds of the sampled parameters; None unless each has a flat prior and two bounds."""
    entries = dict(_PARAMETER.findall(text))  # a later line replaces an earlier one, as in Python
    box = {}
    for name in names:
        try:
            # The bounds and the stored values are both unscaled, so the scale plays no part.
            _, low, high, _, _, role, *kind = ast.literal_eval(entries[name][:_LONGEST_ENTRY])
            if role != "derived":
                box[name] = (float(low), float(high))
        except (KeyError, SyntaxError, TypeError, ValueError, ArithmeticError, MemoryError):
            return None
        if role != "derived" and kind and str(kind[0]).lower() != "flat":
            return None
    return box
