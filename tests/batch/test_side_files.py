"""The files next to a run are no failure, unless they look like a run themselves."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import nestvar
from helpers import call, dump
from nestvar.batch.paths import expand
from nestvar.batch.side_files import only_runs
from nestvar.loading import ReadOptions

SAMPLES = "".join(f"{x},{-(x**2)}\n" for x in np.random.default_rng(0).normal(size=50))
SIDE_FILES = {
    "sampling_time.dat": b"12.5",
    "job.err": b"",
    "settings.json": b'{"nlive": 60}',
    "data.csv": b"t,flux\n1,2.5\n2,3.5\n",
    "model.pkl": pickle.dumps({"a": 1}),
    "posterior.csv": f"x,log_likelihood\n{SAMPLES}".encode(),
    "extra/spectrum.txt": b"1.5 2\n2.5 4\n",
    "../readme.txt": b"Fits of the first season.\n",
}


@pytest.fixture
def folder(results, tmp_path):
    folder = dump(results, tmp_path / "project" / "fit" / "run1.pkl").parent
    for name, content in SIDE_FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def unread(*paths, **options):
    records = nestvar.catalogue(paths, quick=True, **options)
    return [Path(record["path"]).name for record in records if "error" in record]


def test_side_files_are_passed_over(folder, capsys):
    status, out, err = call(capsys, "summary", folder.parent, "--quick", "--json")
    assert (status, err) == (0, "")
    assert [record["path"] for record in json.loads(out)] == [str(folder / "run1.pkl")]
    assert only_runs(expand([folder.parent]), ReadOptions()) == [str(folder / "run1.pkl")]
    with ThreadPoolExecutor(2) as threads:
        assert unread(folder.parent, executor=threads) == []


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("other.pkl", b""),
        ("other.h5", bytes(100)),
        ("other.csv", b""),
        ("checkpoint", pickle.dumps({"logl": np.arange(99.0)})[:200]),
        ("table.txt", b"logl nlive\n1 3\n3 2\n2 1\n"),
        ("run2.pkl", pickle.dumps(None)),
    ],
)
def test_what_looks_like_a_run_still_fails(name, content, folder):
    (folder / name).write_bytes(content)
    assert unread(folder) == [name]
    assert str(folder / name) in only_runs(expand([folder]), ReadOptions())


def test_a_file_that_the_user_names_is_never_passed_over(folder):
    assert unread(folder / "run1.pkl", folder / "data.csv") == ["data.csv"]


def test_a_folder_that_has_lost_its_run_is_reported(folder):
    (folder.parent / "lost").mkdir()
    (folder / "posterior.csv").rename(folder.parent / "lost" / "posterior.csv")
    assert unread(folder.parent) == ["posterior.csv"]
    (folder / "run1.pkl").unlink()
    assert len(unread(folder.parent)) == len(SIDE_FILES)
