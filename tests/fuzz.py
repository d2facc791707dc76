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
from pathlib import Path

import numpy as np

import nestvar
from helpers import finished, make_sampler


def samples():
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
    ]


def mutations(originals, count, rng):
    for number in range(count):
        content = bytearray(originals[number % len(originals)])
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
                content[start : start + size] = b"\xff" * rng.integers(9)
        yield bytes(content)


if __name__ == "__main__":
    outcomes, slowest = collections.Counter(), 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mutant")
        for content in mutations(samples(), int(sys.argv[1]), np.random.default_rng(1)):
            path.write_bytes(content)
            start = time.perf_counter()
            (record,) = nestvar.catalogue(path)
            slowest = max(slowest, time.perf_counter() - start)
            error = record.get("error", "")
            outcomes[error if "nestvar failed" in error else record.get("verdict", "refused")] += 1
    print(dict(outcomes), f"slowest: {slowest:.2f} s")
