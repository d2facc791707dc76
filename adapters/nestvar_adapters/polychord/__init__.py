"""The text files of a PolyChord run, on their own or as Cobaya or MontePython lays them out."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from nestvar import InputError, Run
from nestvar_adapters import toolkit, ultranest
from nestvar_adapters._common import fortran, montepython
from nestvar_adapters.polychord import bilby, cobaya, points, resume, stats
from nestvar_adapters.toolkit import Layout, ReadOptions, ReportedEvidence

FORMAT = "anesthetic"
PRIORITY = 31

_LAYOUT = Layout(
    ("_dead-birth.txt", "_dead.txt", ".stats", ".resume"),
    (
        *("_phys_live-birth.txt", "_phys_live.txt", ".txt", "_temp.resume", ".maximum"),
        *("_equal_weights.txt", "_prior.txt", ".prior_info", ".paramnames", ".properties"),
    ),
)


def read(source: object, options: ReadOptions) -> Run | ReportedEvidence | None:
    """Read a run named by its root or by any one of its files."""
    if not isinstance(source, Path):
        return None
    root = root_of(source)
    if root is None:
        return _cobaya_evidence(source)
    output, summary = cobaya.output_of_root(root), stats.read_stats(root)
    if output is not None:
        summary = stats.with_cobayas_evidence(summary, cobaya.read_evidence(output))
    found = points.read_run(root, summary, options.n_live)
    if isinstance(found, Run):
        run = _with_frontend(found, root, output)
        return _with_prior(run, root, output) if options.needs_prior else run
    shown = stats.shown_evidence(summary)
    if shown is None:
        raise InputError(found)
    notes = stats.uncorrected_start_notes(summary)
    return ReportedEvidence(
        log_z=shown[0], log_z_err=shown[1], sampler="polychord", reason=found, notes=notes
    )


def _with_frontend(run: Run, root: str, output: cobaya.Output | None) -> Run:
    """The run with the program that called PolyChord, where its files show one."""
    if output is not None:
        return replace(run, frontend="cobaya")
    if Path(root + "x").absolute().parent.name == "chains" and bilby.repeats_parameters(run):
        return bilby.as_bilby_run(run)
    return montepython.with_names(run, root)


def _with_prior(run: Run, root: str, output: cobaya.Output | None) -> Run:
    """PolyChord's own cube comes first; a prior from the front end must then agree with it."""
    run = resume.with_unit_positions(run, root)
    return montepython.with_prior(run, root) if output is None else cobaya.with_prior(run, output)


def runs_in(folder: Path, names: Collection[str]) -> dict[str, set[str]]:
    """Each run in `folder`: its root, and its entries."""
    if ultranest.runs_in(folder, names):  # the whole folder is that one run
        return {}
    # CosmoSIS leaves a bare .resume where it ran, but its chain is the run.
    marks = (name for name in names if name.endswith(_LAYOUT.required) and name != ".resume")
    roots = (root_of(folder / name) for name in marks)
    runs = {
        root: _LAYOUT.names(root) | {"clusters"} | montepython.side_files(root)
        for root in roots
        if root is not None
    }
    for name in names:
        if name.endswith(("polychord_raw", ".logZ")):
            for output in cobaya.outputs_named_by(folder / name)[:1]:
                if _is_run(output.root) or cobaya.read_evidence(output):
                    runs[str(output.folder / output.prefix)] = output.names
    return runs


def root_of(path: Path) -> str | None:
    """The root of the PolyChord run that `path` is, or is a file of."""
    roots = _LAYOUT.roots(path)
    if path.name.endswith(".txt") and fortran.first_row(path):
        roots.append(str(path).removesuffix(".txt"))
    roots += [output.root for output in cobaya.outputs_named_by(path)]
    return next(filter(_is_run, roots), None)


def _is_run(root: str) -> bool:
    """Names alone prove little, and a MultiNest root that ends in "_" has the same ones."""
    births = Path(root + "_dead-birth.txt")
    if births.is_file():
        words = fortran.decode(toolkit.head(births)).lstrip().partition("\n")[0].split()
        has_node_number = len(words) > 4 and words[-1].isdigit() and "." in words[-2]
        return not (has_node_number or Path(root + "_ev.dat").is_file())
    has_stats = "log(Z)" in fortran.decode(toolkit.head(Path(root + ".stats")))
    if has_stats or len(fortran.first_row(Path(root + "_dead.txt"))) > 1:
        return True
    # PolyChord writes <root>_temp.resume, and renames it when it is whole.
    return not root.endswith("_temp") and resume.read_header(root) is not None


def _cobaya_evidence(path: Path) -> ReportedEvidence | None:
    """The evidence in Cobaya's .logZ file, for a run whose raw folder was not kept."""
    for output in cobaya.outputs_named_by(path):
        if found := cobaya.read_evidence(output):
            raw = output.raw_folder.name
            reason = f"Cobaya's own files hold no dead points; put the folder {raw} back"
            return ReportedEvidence(
                log_z=found[0], log_z_err=found[1], sampler="polychord", reason=reason
            )
    return None
