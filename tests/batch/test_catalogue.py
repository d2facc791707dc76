"""Many runs: folders, patterns, processes that die, and a real dask cluster."""

import csv
import itertools
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import nestvar
from helpers import call, dump
from nestvar.batch.workers import process_pool, resilient_map


@pytest.fixture
def survey(results, tmp_path, monkeypatch):
    """Twelve runs and a broken file, among things that are no runs."""
    for number in range(12):
        dump(results, tmp_path / "survey" / f"field{number // 6}" / f"{number:02}.pkl")
    for name in ("=broken.pkl", "corner.png", ".hidden"):
        (tmp_path / "survey" / name).write_text("x")
    (tmp_path / "survey" / "loop").symlink_to(tmp_path / "survey")
    monkeypatch.chdir(tmp_path / "survey")
    return list(nestvar.catalogue("."))


def test_folders_and_patterns(survey):
    assert ["error" in record for record in survey] == [True] + [False] * 12
    assert list(nestvar.catalogue(["field0/*.pkl", "f*1"])) == survey[1:]
    assert "no such file" in next(nestvar.catalogue("*.h5"))["error"]


def test_csv_has_a_row_for_each_run_and_can_be_rewritten_in_place(survey, tmp_path, capsys):
    for _ in range(2):
        status, _, err = call(capsys, "summary", ".", "-o", "all.csv", "--jobs", 2)
        assert (status, err.count("\n")) == (1, 1)
    rows = list(csv.DictReader((tmp_path / "survey" / "all.csv").read_text().splitlines()))
    assert [row["path"] for row in rows] == ["'=broken.pkl", *(r["path"] for r in survey[1:])]
    assert float(rows[1]["keeton_log_log_z"]) == survey[1]["estimators"]["keeton_log"]["log_z"]


def test_many_runs_get_a_line_each(survey, capsys):
    assert len(call(capsys, "summary", ".")[1].splitlines()) == 12


def test_any_executor_is_used_lazily_and_left_open(survey):
    with ThreadPoolExecutor(2) as threads:
        assert list(nestvar.catalogue(".", executor=threads)) == survey
        endless = nestvar.catalogue(itertools.repeat("field0/00.pkl"), executor=threads)
        assert next(endless) == survey[1]
        endless.close()
        assert threads.submit(abs, -1).result() == 1


def dies_on_sevens(number):
    return os._exit(1) if number % 100 == 7 else number


def test_a_dead_worker_costs_only_its_own_row():
    with process_pool(2) as pool:
        found = list(resilient_map(dies_on_sevens, range(200), pool, lambda *_: "lost"))
    assert found == ["lost" if number % 100 == 7 else number for number in range(200)]


def test_a_dask_cluster(survey, capsys):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster:
        status, out, _ = call(
            capsys, "summary", ".", "--json", "--scheduler", cluster.scheduler_address
        )
        assert (status, json.loads(out)) == (1, survey)
        with Client(cluster) as client:
            # Defined here so that it travels by value: the workers cannot import this module.
            # The pause lets innocent items queue up on the worker that is about to die.
            work = lambda n: (time.sleep(0.5), os._exit(1)) if n == 2 else n  # noqa: E731
            found = resilient_map(work, range(12), client.get_executor(), lambda *_: "lost")
            assert list(found) == [0, 1, "lost", *range(3, 12)]


def test_one_prior_serves_every_table(results, tmp_path):
    columns = np.column_stack([results.samples, results.logl, results.logvol])
    np.savetxt(tmp_path / "run.txt", columns, header="x y logl logvol")
    (record,) = nestvar.catalogue(tmp_path, prior={"x": (-10, 10), "y": (-10, 10)})
    assert record["best"]["estimator"] == "measured"
    assert record["best"]["log_z"] == pytest.approx(-np.log(400), abs=0.01)
