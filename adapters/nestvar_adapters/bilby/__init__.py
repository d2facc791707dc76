"""bilby's results, and the files of the samplers that it ran.

A result has the priors and the noise evidence, and the sampler's own files have the births and the
unit cube. Whichever of them is named, all that are of the same run are read.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from nestvar import InputError, Note, Run
from nestvar_adapters import cpnest, dynesty, multinest, nessai, polychord, toolkit, ultranest
from nestvar_adapters._common import objects
from nestvar_adapters.bilby import companions
from nestvar_adapters.bilby.result import (
    fields_of,
    is_result,
    is_reweighted,
    nested_samples,
    read_result,
)
from nestvar_adapters.toolkit import Fields, ReadOptions, ReportedEvidence

PRIORITY = 20

_PICKLES = ("_dynesty.pickle", "_resume.pickle")
_RESULT_PICKLE = re.compile(rb"bilby\.(core|gw)\.result")
# Where each sampler writes inside bilby's outdir. The group is the run's label.
_FOLDERS: dict[str, ModuleType] = {
    r"([^/]+)_i?nessai/[^/]+": nessai,
    r"cpnest_([^/]+)/[^/]+": cpnest,
    r"pm_([^/]+)(?:/[^/]+)?": multinest,
    r"ultra_([^/]+)(?:/[^/]+){0,3}": ultranest,
    r"chains/([^/]+?)(?:_dead.*|_phys_live.*|\.txt|\.stats|\.resume|\.prior_info)?": polychord,
}
_OWN_FOLDERS = ("{}_nessai", "{}_inessai", "cpnest_{}", "pm_{}", "ultra_{}")
# The samplers whose own files hold more than the result does, and those files by the label.
_FULLER_FILES: dict[str, tuple[ModuleType, tuple[str, ...]]] = {
    "dynesty": (dynesty, ("{}_dynesty.pickle", "{}_resume.pickle")),
    "dynamicdynesty": (dynesty, ("{}_dynesty.pickle", "{}_resume.pickle")),
    "pymultinest": (multinest, ("pm_{}",)),
    "pypolychord": (polychord, ("chains/{}_dead-birth.txt", "chains/{}.stats")),
    "ultranest": (ultranest, ("ultra_{}",)),
}


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a result or a sampler's own file, together with the other files of its run."""
    if not isinstance(source, Path):
        return _read_object(source, options)
    start = toolkit.head(source)
    kind = toolkit.container_kind(start)
    if kind == "pickle" and source.name.endswith(_PICKLES):
        run = dynesty.read(source, options)
        return run and _with_result(run, source.parent, source.name.rpartition("_")[0], options)
    if kind in ("JSON file", "HDF5 file") or (kind and _RESULT_PICKLE.search(start[:200])):
        with toolkit.open_container(source) as root:
            if is_result(toolkit.fields(root)):
                return _read_with_own_files(fields_of(root), source, options)
    return _read_in_outdir(source, options)


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """Each result in `folder` that has its sampler's own files there, with those entries."""
    runs: dict[str, set[str]] = {}
    labels = {label for name in names if (label := _label_of(name))}
    for label in labels:
        own = {label + ending for ending in _PICKLES} | {
            each.format(label) for each in _OWN_FOLDERS
        }
        # PolyChord's folder is shared by all the runs in `folder`.
        roots = {path.stem for path in (folder / "chains").glob("*.stats")}
        own |= {"chains"} if label in roots and roots <= labels else set()
        result = next(companions.result_files(folder, label), None)
        if result is not None and own & {*names} and _looks_like_result(result):
            runs[str(result)] = {result.name, *own}
    return runs


def _label_of(name: str) -> str | None:
    endings = (ending for ending in companions.RESULT_ENDINGS if name.endswith(ending))
    return next((name.removesuffix(ending) for ending in endings), None)


def _looks_like_result(path: Path) -> bool:
    """A cheap test, by the first bytes. bilby's JSON begins with the label and the sampler."""
    with suppress(InputError, OSError):
        start = toolkit.head(path)
        is_json = b'"label"' in start and b'"sampler"' in start
        return is_json or toolkit.container_kind(start) == "HDF5 file" or b"bilby" in start[:200]
    return False


def _read_object(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    found = objects.runs_at_key(toolkit.search(source, is_result), options.key)
    result = objects.choose_run(found, None)  # a key that names none may name another sampler's run
    return None if result is None else read_result(fields_of(result), options.n_live)


def _read_with_own_files(
    result: Fields, path: Path, options: ReadOptions
) -> Run | ReportedEvidence:
    """The run in the sampler's own files if they are this result's, and otherwise the result's."""
    found, label = read_result(result, options.n_live), _label_of(path.name)
    if label is None or found.sampler not in _FULLER_FILES or is_reweighted(result):
        return found
    reader, patterns = _FULLER_FILES[found.sampler]
    n_rows = _count_rows(result)
    there = [own for each in patterns if (own := path.parent / each.format(label)).exists()]
    for own in there:
        with suppress(Exception):  # whatever is wrong with that file, the result does without it
            run = _read_own(reader, own, result, options)
            if run is not None and n_rows in (0, run.n_points):
                n_calls = found.n_calls if isinstance(found, Run) else None
                return replace(run, sampler=found.sampler, n_calls=n_calls or run.n_calls)
    if not there:
        return found
    message = f"{there[0].name} is not used: it does not hold the points of this result."
    return replace(found, notes=(*found.notes, Note("source", "pass", message)))


def _count_rows(result: Fields) -> int:
    logl = nested_samples(result).get("log_likelihood")
    return 0 if logl is None else len(toolkit.unwrap(logl))


def _read_own(reader: ModuleType, path: Path, result: Fields, options: ReadOptions) -> Run | None:
    run = reader.read(path, options)
    return companions.complete_from_result(run, result) if isinstance(run, Run) else None


def _with_result(run: Run, folder: Path, label: str, options: ReadOptions) -> Run:
    """The run as its result completes it; or with a note that its evidence may be ln B."""
    remedy = f"Put {label}_result.json or .hdf5 next to it to settle that."
    for path in companions.result_files(folder, label):
        remedy = f"{path.name} could not be read, or is of another run, so it does not settle that."
        # The run is whole without the result.
        with suppress(InputError, OSError), objects.open_source(path) as root:
            result = fields_of(root)
            if is_result(result) and (found := companions.complete_from_result(run, result)):
                return _finished(found, result, path, options)
    return companions.note_possible_ratio(replace(run, frontend="bilby"), remedy)


def _finished(run: Run, result: Fields, path: Path, options: ReadOptions) -> Run:
    """The run itself, or if it is an earlier checkpoint of the result's run, that whole run."""
    if run.sampler != "dynesty" or is_reweighted(result) or _count_rows(result) <= run.n_points:
        return run
    with suppress(InputError):
        if isinstance(whole := _read_with_own_files(result, path, options), Run):
            message = f"This is an earlier checkpoint of the run in {path.name}, which is read."
            return replace(whole, notes=(*whole.notes, Note("source", "pass", message)))
    return run


def _read_in_outdir(path: Path, options: ReadOptions) -> Run | ReportedEvidence | None:
    """A wrapped sampler sees only the likelihood ratio, so its own files need the result too."""
    path = path.absolute()
    for depth in range(1, min(5, len(path.parts))):
        outdir, inside = path.parents[depth - 1], "/".join(path.parts[-depth:])
        for pattern, reader in _FOLDERS.items():
            match = re.fullmatch(pattern, inside)
            if match and any(companions.result_files(outdir, match[1])):
                run: Run | ReportedEvidence | None = reader.read(path, options)
                if isinstance(run, ReportedEvidence):
                    return companions.note_possible_ratio(run)
                return run and _with_result(run, outdir, match[1], options)
    return None
