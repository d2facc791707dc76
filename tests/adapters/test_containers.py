"""Runs and tables in joblib files, data frames, Parquet, FITS, xlsx and zarr stores."""

import json
import pickle
import sys
import zipfile
from dataclasses import replace

import joblib
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import MaskedColumn, Table

import nestvar
from helpers import DATA, PLANE, Payload, assert_same_evidence, dump
from nestvar import InputError, load
from nestvar.groups.container import groups_of
from nestvar.points.rows import rows_of
from nestvar.refinement.refine import refine


@pytest.fixture(scope="module")
def frame(run):
    rows = rows_of(run)
    births = np.where(rows.birth_logl > -np.inf, rows.birth_logl, np.nan)
    columns = {"logl": rows.logl, "nlive": rows.counts, "birth": births, "note": "text"}
    return pd.DataFrame({"x": run.positions[:, 0], "y": run.positions[:, 1], **columns})


def records(frame):
    return frame.to_records(index=False, column_dtypes={"note": "U4"}).view(np.ndarray)


def to_npy(frame, path):
    with path.open("wb") as stream:
        np.save(stream, records(frame))


def to_xlsx(frame, path):
    with path.open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
        pd.DataFrame({"about": ["a fit"]}).to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="points", startrow=2)


OBJECTS = {
    "DataFrame": lambda frame: frame,
    "nullable DataFrame": lambda frame: frame.convert_dtypes(),
    "DataFrame indexed by ln L": lambda frame: frame.set_index("logl"),
    "astropy": Table.from_pandas,
    "records": records,
    "dict": lambda frame: frame.drop(columns="nlive").to_dict("list"),
}
FILES = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "fits": lambda frame, path: Table.from_pandas(frame).write(path, format="fits"),
    "xlsx": to_xlsx,
    "npy": to_npy,
    "pickled records": lambda frame, path: dump(records(frame), path),
    "pickled DataFrame": lambda frame, path: frame.to_pickle(path),
    "pickled DataFrame, protocol 3": lambda frame, path: frame.to_pickle(path, protocol=3),
    "joblib records": lambda frame, path: joblib.dump(records(frame), path),
    "joblib DataFrame": joblib.dump,
}


def assert_same_points(found, run):
    assert_same_evidence(found, run)
    assert found.names == ("x", "y")
    assert found.positions == pytest.approx(run.positions, rel=1e-14)
    assert found.birth_logl == pytest.approx(run.birth_logl, rel=1e-14)
    assert {note.status for note in found.notes} <= {"pass"}


@pytest.mark.parametrize("kind", OBJECTS)
def test_table_objects(kind, frame, run):
    source = OBJECTS[kind](frame)
    before = pickle.dumps(source)
    assert_same_points(load(source), run)
    assert pickle.dumps(source) == before


@pytest.mark.parametrize("kind", FILES)
def test_table_files(kind, frame, run, tmp_path):
    path = tmp_path / "table"
    FILES[kind](frame, path)
    assert_same_points(load(path), run)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="truncated"):
        load(path)


def test_a_masked_likelihood_is_no_number(frame):
    table = Table.from_pandas(frame)
    table["logl"] = MaskedColumn(table["logl"], mask=np.arange(len(table)) == 7)
    with pytest.raises(InputError, match="row 7: 'logl' is empty"):
        load(table)


def test_the_user_chooses_among_sheets_and_extensions(frame, run, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name in "AB":
            frame.to_excel(book, sheet_name=name)
    units = [fits.BinTableHDU(Table.from_pandas(frame), name=name) for name in "AB"]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(tmp_path / "a.fits")
    for path in (tmp_path / "a.xlsx", tmp_path / "a.fits"):
        with pytest.raises(InputError, match=r"'A', 'B'.*--key"):
            load(path)
        assert_same_points(load(path, key="B"), run)


@pytest.mark.parametrize(
    ("extra", "module"),
    [("parquet", "pyarrow.parquet"), ("fits", "astropy.io.fits"), ("xlsx", "openpyxl")],
)
def test_a_missing_library_names_its_extra(extra, module, frame, tmp_path, monkeypatch):
    FILES[extra](frame, tmp_path / "table")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'nestvar\[{extra}\]'"):
        load(tmp_path / "table")


def test_small_files_cannot_ask_for_much(tmp_path):
    pd.DataFrame({"logl": np.zeros(5_000_000)}).to_parquet(tmp_path / "a.parquet")
    book = openpyxl.Workbook()
    for row in range(1, 2200):
        book.active.cell(row, 16384, 1)
    book.save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("xl/workbook.xml", bytes(2**26))
    joblib.dump(np.zeros(2**23), tmp_path / "a.joblib", compress=3)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="limit"):
            load(path)


@pytest.mark.parametrize("compress", [0, 1, 3, 9, "gzip", "bz2", "xz", "lzma", "lz4"])
def test_joblib(compress, results, run, tmp_path):
    stored = {"extra": np.array([Payload(tmp_path / "ran")]), "results": results}
    joblib.dump(stored, tmp_path / "run", compress=compress)
    assert load(tmp_path / "run") == run
    assert not (tmp_path / "ran").exists()


def test_a_heading_that_begins_as_zlib_does(frame, run, tmp_path):
    frame.rename(columns={"x": "x^2"}).to_csv(tmp_path / "a.csv", index=False)
    assert load(tmp_path / "a.csv").names == ("x^2", "y")


@pytest.mark.parametrize("protocol", range(6))
def test_a_pickled_run(protocol, frame, run, tmp_path):
    noted = load(frame)
    assert load(dump(noted, tmp_path / "a", protocol=protocol)) == noted
    assert load(dump({"a": run, "b": noted}, tmp_path / "a", protocol=protocol), key="a") == run
    with pytest.raises(InputError, match="--key"):
        load(tmp_path / "a")


def test_a_run_that_the_first_release_pickled():
    run = load(DATA / "run-release.pkl.gz")
    fresh = load(DATA / "dynesty-1.0.1-neginf.pkl.gz")
    # The wording of notes changes, and that release did not record the sampler's options.
    assert [note[:2] for note in run.notes] == [note[:2] for note in fresh.notes]
    assert run == replace(fresh, notes=run.notes, sampler_options=())


@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
def test_a_refined_run_keeps_its_new_draws(run, tmp_path):
    refined = refine(run, PLANE.log_likelihood, PLANE.prior_transform, n_calls=1000, rng=0)
    data = nestvar.to_inference_data(refined)
    xr.DataTree.from_dict(groups_of(data)).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    stores = dump(refined, tmp_path / "a.pkl"), to_zarr(refined, tmp_path / "a.zarr")
    assert refined.refinement is not None
    for source in (data, tmp_path / "a.nc", *stores):
        assert load(source) == refined


def test_a_path_from_home(results, run, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    dump(results, tmp_path / "run.pkl")
    assert load("~/run.pkl") == run


def to_zarr(run, path, **options):
    groups = groups_of(nestvar.to_inference_data(run))
    xr.DataTree.from_dict(groups).to_zarr(path, **options)
    return path


@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store(version, frame, tmp_path):
    run = load(frame)
    store = to_zarr(run, tmp_path / "run.zarr", zarr_format=version)
    assert load(store) == run
    assert [record["path"] for record in nestvar.catalogue(tmp_path)] == [str(store)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"filters": [{"id": "pickle"}]}, "codec pickle"), ({"shape": [10**10]}, "limit")],
)
def test_a_zarr_store_runs_nothing_and_keeps_the_limits(change, cause, run, tmp_path):
    store = to_zarr(run, tmp_path / "run.zarr", zarr_format=2)
    array = store / "dead_points" / "logl" / ".zarray"
    array.write_text(json.dumps(json.loads(array.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        load(store)
