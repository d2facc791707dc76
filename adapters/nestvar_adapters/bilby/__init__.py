"""bilby's results, and the files of the samplers that it ran."""

import re
from pathlib import Path
from types import ModuleType

from nestvar import Run
from nestvar_adapters import cpnest, dynesty, multinest, nessai, polychord, toolkit, ultranest
from nestvar_adapters._common import objects
from nestvar_adapters.bilby import companions
from nestvar_adapters.bilby.result import fields_of, is_result, read_result
from nestvar_adapters.toolkit import ReadOptions, ReportedEvidence

PRIORITY = 20

_PICKLES = ("_dynesty.pickle", "_resume.pickle")
_RESULT_PICKLE = re.compile(rb"bilby\.(core|gw)\.result")
# Where each sampler writes inside bilby's outdir. The group is the run's label.
_FOLDERS: dict[str, ModuleType] = {
    r"([^/]+)_i?nessai/[^/]+": nessai,
    r"cpnest_([^/]+)/[^/]+": cpnest,
    r"pm_([^/]+)(?:/[^/]+)?": multinest,
    r"ultra_([^/]+)(?:/[^/]+){0,3}": ultranest,
    r"chains/([^/]+?)(?:_dead.*|_phys_live.*|\.txt|\.stats)?": polychord,
}


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a result, or a sampler's own file together with the result of its run."""
    if not isinstance(source, Path):
        return _read_object(source, options)
    start = toolkit.head(source)
    kind = toolkit.container_kind(start)
    if kind == "pickle" and source.name.endswith(_PICKLES):
        run = dynesty.read(source, options)
        return run and companions.complete_from_result(
            run, source.parent, source.name.rpartition("_")[0]
        )
    if kind in ("JSON file", "HDF5 file") or (kind and _RESULT_PICKLE.search(start[:200])):
        with toolkit.open_container(source) as root:
            if is_result(toolkit.fields(root)):
                return read_result(fields_of(root), options.n_live)
    return _read_in_outdir(source, options)


def _read_object(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    found = objects.runs_at_key(toolkit.search(source, is_result), options.key)
    result = objects.choose_run(found, None)  # a key that names none may name another sampler's run
    return None if result is None else read_result(fields_of(result), options.n_live)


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
                return run and companions.complete_from_result(run, outdir, match[1])
    return None
