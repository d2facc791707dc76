"""Damaged, foreign and hostile files each get one clear line, and run nothing."""

import gzip
import io
import json
import pickle
import zipfile

import h5py
import numpy as np
import pytest

import nestvar
from fuzz import samples, trials
from helpers import Payload, call, dump
from nestvar import InputError
from nestvar_adapters.toolkit.files.pickles import unpickle


def archive(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, content)
    return stream.getvalue()


BAD = {
    "empty": (lambda good: b"", "empty"),
    "truncated": (lambda good: good[: len(good) // 2], "truncated"),
    "truncated gzip": (lambda good: gzip.compress(good)[:9000], "truncated"),
    "truncated HDF5": (lambda good: b"\x89HDF\r\n\x1a\n" + bytes(20), "truncated"),
    "truncated JSON": (lambda good: b'{"log_evidence": [1,', "truncated"),
    "prose": (lambda good: b"Remember the milk.\nAnd eggs.\n", "docs/sources.md"),
    "picture": (lambda good: b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "docs/sources.md"),
    "other pickle": (lambda good: pickle.dumps({"a": np.ones(3)}), "holds no nested-sampling run"),
    "MCMC chain": (lambda good: pickle.dumps({"logl": np.ones(3)}), "hold no evidence"),
    "gzip bomb": (lambda good: gzip.compress(b"\x80\x04" + bytes(2**26), 6), "limit"),
    "zip bomb": (lambda good: archive("a.npy", bytes(2**26)), "limit"),
    "deep lists": (lambda good: b"\x80\x04" + b"]" * 10**6 + b"a" * (10**6 - 1) + b".", "nested"),
    "deep marks": (lambda good: b"\x80\x04" + b"(" * 10**6, "nested"),
    "deep key": (lambda good: b"\x80\x04}N" + b"\x85" * 300_000 + b"Ns.", "no nested-sampling run"),
    "deep JSON": (lambda good: b'{"a":' * 10**5, "nested"),
    "huge memo": (lambda good: b"\x80\x04Nr\xff\xff\xff\x7f.", "no nested-sampling run"),
    "huge bytearray": (
        lambda good: b"\x80\x05\x96" + (2**40).to_bytes(8, "little") + b".",
        "damaged",
    ),
}


@pytest.mark.parametrize("kind", BAD)
def test_one_line_and_the_others_still_reported(kind, run_file, tmp_path, capsys):
    make, cause = BAD[kind]
    path = tmp_path / "input"
    path.write_bytes(make(run_file.read_bytes()))
    status, out, err = call(capsys, "summary", path, run_file)
    assert (status, err.count("\n")) == (1, 1)
    assert str(path) in err
    assert cause in err.partition(str(path))[2]
    assert "verdict: pass" in out


def test_a_missing_file(tmp_path, capsys):
    with pytest.raises(FileNotFoundError, match="absent"):
        nestvar.load(tmp_path / "absent")
    status, out, _ = call(capsys, "summary", tmp_path / "absent", tmp_path, "--json")
    assert status == 1
    assert [set(record) for record in json.loads(out)] == [{"path", "error"}] * 2


def test_an_object_that_is_no_run():
    for source in (3, None, np.ones(4), {"a": 1}, np):
        with pytest.raises(InputError, match="not a nested-sampling run"):
            nestvar.load(source)
    with pytest.raises(InputError, match="catalogue"):
        nestvar.summary(["a.pkl", "b.pkl"])


@pytest.mark.parametrize("protocol", range(6))
def test_no_code_runs(protocol, results, run, tmp_path):
    payload = Payload(tmp_path / "ran")
    with pytest.raises(InputError, match="holds no nested-sampling run"):
        nestvar.load(dump(payload, tmp_path / "a.pkl", protocol=protocol))
    np.savez(tmp_path / "b.npz", extra=payload, results=results.asdict())
    assert nestvar.load(tmp_path / "b.npz") == run
    assert not (tmp_path / "ran").exists()


def test_bytes_never_become_pointers():
    class Forged:
        def __reduce__(self):
            return np.ndarray, ((1,), np.dtype(object), b"\x41" * 8)

    assert not isinstance(unpickle(pickle.dumps(Forged())), np.ndarray)


def test_one_long_string_is_not_copied_again_and_again():
    call_encode = (
        b"c_codecs\nencode\nq\x00"
        + pickle.dumps(("x" * 999, "latin1"), 2)[2:-1].replace(b"q\x00", b"")
        + b"q\x09"
    )
    copies = unpickle(b"\x80\x02" + call_encode + b"(" + b"h\x00h\x09R" * 3 + b"l.")
    assert copies[0] == b"x" * 999
    assert copies[0] is copies[2]


def test_shared_and_circular_references_end(tmp_path):
    value = []
    value.append(value)
    for _ in range(60):
        value = [value, value]
    with pytest.raises(InputError, match="holds no nested-sampling run"):
        nestvar.load(dump(value, tmp_path / "a"))
    with pytest.raises(InputError, match="must hold numbers"):
        nestvar.load(dump({"logl": value, "nlive": 3}, tmp_path / "a"))


def test_hdf5_neither_leaves_the_file_nor_inflates(results, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file.update({"run/logl": results.logl, "run/logvol": results.logvol})
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["away"] = h5py.ExternalLink(tmp_path / "other.h5", "run")
        file["loop"] = file
    with pytest.raises(InputError, match="holds no nested-sampling run"):
        nestvar.load(tmp_path / "links.h5")
    with h5py.File(tmp_path / "hollow.h5", "w") as file:
        for name in ("logl", "logvol"):
            file.create_dataset(name, (10**10,), "f8", chunks=True)
    with pytest.raises(InputError, match="limit"):
        nestvar.load(tmp_path / "hollow.h5")


def test_a_short_fuzz(tmp_path):
    for path, records in trials(tmp_path, samples(), 600, np.random.default_rng(0)):
        for record in records:
            assert "nestvar failed" not in record.get("error", "")
            assert "verdict" in record or record["error"].startswith(str(path))


def test_an_unknown_file_gets_two_lines(tmp_path):
    (tmp_path / "notes").write_text("Remember the milk.\n")
    with pytest.raises(InputError, match=r"docs/sources\.md") as error:
        nestvar.load(tmp_path / "notes")
    assert len(str(error.value).removeprefix(str(tmp_path))) < 200


def test_an_uncompressed_file_over_the_limit_is_not_told_to_be_uncompressed(tmp_path):
    with (tmp_path / "huge.pkl").open("wb") as file:
        file.write(b"\x80\x04")
        file.truncate(2**32 + 1)  # sparse, so it takes no space
    with pytest.raises(InputError, match=r"4 GiB.*pass the object") as error:
        nestvar.load(tmp_path / "huge.pkl")
    assert "compress" not in str(error.value).removeprefix(str(tmp_path))
