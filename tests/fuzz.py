"""Damage small files of each kind that our own readers parse.

For a longer run than the test suite's: python tests/fuzz.py 20000
"""

import collections
import gzip
import io
import json
import pickle
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import h5py
import joblib
import numpy as np
import pandas as pd
import xarray as xr
from astropy.table import Table

import nestvar
from helpers import DATA, finished, make_sampler
from nestvar.groups.container import groups_of


def written(save):
    stream = io.BytesIO()
    save(stream)
    return stream.getvalue()


def single_files():
    static = finished(make_sampler(nlive=6), maxiter=20)
    dynamic = finished(make_sampler(dynamic=True, nlive=8), nlive_batch=6, maxbatch=1, dlogz_init=5)
    results = static.results
    arrays = {key: results[key] for key in ("logl", "logvol", "logwt", "logz", "samples")}
    npy, npz, table = io.BytesIO(), io.BytesIO(), io.BytesIO()
    np.save(npy, arrays)
    np.savez(npz, **arrays)
    np.savetxt(
        table, np.c_[results.logl, results.logvol, results.samples], header="logl logvol a b"
    )
    columns = {"log_likelihood": [*results.logl], "weights": [*results.importance_weights()]}
    bilby = {
        "log_evidence": results.logz[-1],
        "search_parameter_keys": [],
        "nested_samples": columns,
    }
    pickles = [pickle.dumps(value) for value in (results, static, dynamic, dynamic.results)]
    return [
        *pickles,
        pickle.dumps(arrays, 0),
        gzip.compress(pickles[0]),
        json.dumps(bilby).encode(),
        *(stream.getvalue() for stream in (npy, npz, table)),
        *tables(results),
        pickle.dumps(nestvar.load(results)),
        *(written(lambda file, n=n: joblib.dump(results, file, compress=n)) for n in (0, 3)),
        pickle.dumps({f"shell_{key}": np.arange(1.0, 4) for key in ("log_l", "log_v", "n_eff")}),
    ]


def tables(results):
    frame = pd.DataFrame({"x": results.samples[:, 0], "logl": results.logl, "logwt": results.logwt})
    records = frame.to_records()
    return [
        frame.to_csv(sep=";", decimal=",").encode("utf-16"),
        frame.assign(logwt=np.exp(results.logwt)).to_csv(header=["x", "lnL", "weight"]).encode(),
        pickle.dumps(frame),
        pickle.dumps(records),
        written(lambda file: np.save(file, records)),
        written(frame.to_parquet),
        written(frame.to_excel),
        written(lambda file: Table.from_pandas(frame).write(file, format="fits")),
    ]


def ultranest_files(run):
    logl = np.append(run.logl, run.live_logl)
    points = np.c_[run.birth_logl, logl, np.ones(len(logl)), run.unit_positions, run.positions]

    def store(stream):
        with h5py.File(stream, "w") as file:
            file["points"] = points
            file.attrs["ncalls"] = 1000

    counts = np.minimum(run.n_live[0], np.arange(len(logl), 0, -1))
    weights = np.exp(logl - np.cumsum(1 / counts)) / counts
    rows = np.c_[weights / weights.sum(), logl, run.positions]
    text = written(lambda file: np.savetxt(file, rows, header="weight logl x y", comments=""))
    info = json.dumps({"logz": -6.0, "logzerr": 0.3, "ncall": 1000, "paramnames": ["x", "y"]})
    files = {"results/points.hdf5": written(store), "info/results.json": info.encode()}
    return [(files, ""), ({"chains/weighted_post.txt": text}, "")]


def zarr_files(run):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        groups = groups_of(nestvar.to_inference_data(run, quick=True))
        points = {name: groups[name] for name in ("dead_points", "live_points")}
        xr.DataTree.from_dict(points).to_zarr(folder, consolidated=False)
        files = (path for path in Path(folder).rglob("*") if path.is_file())
        return {str(path.relative_to(folder)): path.read_bytes() for path in sorted(files)}, ""


def samples():
    """Each is the content of some files by name, and the name to load."""
    found = [({"mutant": content}, "mutant") for content in single_files()]
    stored = [*DATA.glob("cosmosis-*.gz"), *DATA.glob("samplers/*.gz")]
    unpacked = {path.stem: gzip.decompress(path.read_bytes()) for path in sorted(stored)}
    cpnest = {k.removeprefix("cpnest-"): v for k, v in unpacked.items() if k.startswith("cpnest-")}
    found += [({k: v}, k) for k, v in unpacked.items() if not k.startswith("cpnest-")]
    found += [(cpnest, name) for name in cpnest if not name.startswith("posterior")]
    with zipfile.ZipFile(DATA / "fortran" / "runs.zip") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for root, without in (
        ("chord", "?"),
        ("chord", "birth"),
        ("chord", "dead"),
        ("five-", "?"),
        ("one-", "?"),
        ("one-", "ev.dat"),
    ):
        files = {k: v for k, v in members.items() if k.startswith(root) and without not in k}
        found.append((files, root))
    run = nestvar.load(finished(make_sampler(nlive=10)).results)
    return [*found, *ultranest_files(run), zarr_files(run), lalinference_file(run)]


def lalinference_file(run):
    logl = np.append(run.logl, run.live_logl)
    rows = np.rec.fromarrays([run.positions[:, 0], logl], names="x,logL")

    def store(stream):
        with h5py.File(stream, "w") as file:
            group = file.create_group("lalinference/lalinference_nest")
            group["nested_samples"] = rows
            group.attrs.update(number_live_points=10, log_evidence=run.reported[0])

    return {"nest.hdf5": written(store)}, "nest.hdf5"


def mutated(original, rng):
    content = bytearray(original)
    for _ in range(rng.integers(1, 4)):
        start, size = rng.integers(len(content)), rng.integers(1, 9)
        kind = rng.integers(4)
        if kind == 0:
            content[start] ^= 1 << rng.integers(8)
        elif kind == 1:
            content[start : start + size] = rng.bytes(size)
        elif kind == 2:
            content[start : start + size] = content[rng.integers(len(content)) :][:size]
        else:
            content[start : start + size] = b"\xff" * rng.integers(1, 9)
    return bytes(content)


def trials(folder, originals, count, rng):
    """Damage one file of each sample in turn, and yield the path that is read and its records."""
    for number in range(count):
        files, entry = originals[number % len(originals)]
        home = folder / str(number % len(originals))
        victim = list(files)[rng.integers(len(files))]
        for name, content in files.items():
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_bytes(mutated(content, rng) if name == victim else content)
        yield home / entry, nestvar.catalogue(home / entry, quick=True)


if __name__ == "__main__":
    outcomes, slowest, originals = collections.Counter(), 0.0, samples()
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        rng = np.random.default_rng(1)
        for path, records in trials(Path(folder), originals, int(sys.argv[1]), rng):
            slowest, start = max(slowest, time.process_time() - start), time.process_time()
            for record in records:
                error = record.get("error", "")
                failed = f"{path.name}: {error.partition(': ')[2]}"
                outcomes[
                    failed if "nestvar failed" in error else record.get("verdict", "refused")
                ] += 1
    print(len(originals), "samples:", dict(outcomes), f"slowest: {slowest:.2f} s")
