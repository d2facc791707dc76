"""The toolkit's public surface, that the sources keep to it, and its assembling call."""

import ast
import subprocess
import sys

import numpy as np
import pytest

import nestvar
from helpers import ROOT
from nestvar_adapters import toolkit

PACKAGE = ROOT / "adapters" / "nestvar_adapters"
SOURCES = [
    path.relative_to(PACKAGE)
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.relative_to(PACKAGE).parts[0].removesuffix(".py") not in ("toolkit", "native")
]


def names_used(code):
    """Each dotted name that is imported, or taken from `nestvar` or `toolkit`."""
    homes = {"nestvar": "nestvar", "toolkit": toolkit.__name__}
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in homes:
            yield f"{homes[node.value.id]}.{node.attr}"


@pytest.mark.parametrize("source", SOURCES, ids=str)
def test_a_source_uses_only_public_names(source):
    public = {f"{home.__name__}.{name}" for home in (nestvar, toolkit) for name in home.__all__}
    used = set(names_used((PACKAGE / source).read_text(encoding="utf-8")))
    guarded = {name for name in used if name.startswith((".", "nestvar.", f"{toolkit.__name__}."))}
    assert guarded - public == set()


def test_the_toolkit_loads_nothing_heavy():
    code = "import sys, nestvar_adapters.toolkit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"arviz", "dynesty", "h5py", "matplotlib", "pandas", "scipy", "xarray"} & set(loaded)


@pytest.mark.parametrize("column", ["counts", "birth_logl", "log_volumes", "weights", "n_live"])
def test_each_column_alone_gives_the_run(column, sampler, run):
    results = sampler.results
    stored = {
        "counts": toolkit.static_counts(results.niter, results.nlive),
        "birth_logl": run.birth_logl,
        "log_volumes": results.logvol,
        "weights": np.exp(results.logwt - results.logz[-1]),
        "n_live": results.nlive,
    }
    columns = toolkit.Columns(logl=results.logl, **{column: stored[column]})
    made = toolkit.assemble(columns, reported=run.reported)
    assert (len(made.logl), set(made.n_live)) == (results.niter, {results.nlive})
    assert {note.status for note in made.notes} <= {"pass"}


def test_columns_of_different_lengths_are_refused(sampler):
    columns = toolkit.Columns(logl=sampler.results.logl, log_volumes=sampler.results.logvol[1:])
    with pytest.raises(nestvar.InputError, match="lengths differ: log_volumes"):
        toolkit.assemble(columns)


def test_every_released_name_is_still_public():
    released = """Columns Fields Floats Ints Layout ReadOptions ReportedEvidence Schedule Table
    array assemble births_fit container_kind content counts_from_volumes counts_from_weights fields
    head join_batches last_number live_counts misfit number open_container open_hdf5
    optional_array ordered_logl read_table record require_size search static_counts strings
    unwrap with_zeros"""
    assert set(released.split()) <= set(toolkit.__all__) <= set(vars(toolkit))
