"""The files in data/samplers, which real samplers wrote, and what their tests share."""

import gzip
import json
import math
from pathlib import Path

import pytest

import nestvar

DATA = Path(__file__).parent / "data" / "samplers"
TRUE_LOG_Z = -math.log(400)


def stored(name):
    return gzip.decompress((DATA / f"{name}.gz").read_bytes())


def stored_json(name):
    return json.loads(stored(name))


def unpacked(folder, *names, prefix=""):
    """Write the files under the names that their sampler gave them; return the first."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        (folder / name).write_bytes(stored(prefix + name))
    return folder / names[0]


def loaded(name):
    return nestvar.load(DATA / f"{name}.gz")


def log_z(source):
    return nestvar.estimate(nestvar.load(source)).log_z


def flagged_notes(run):
    return {note.check: note.message for note in run.notes if note.status != "pass"}


def assert_matches_sampler(run, own=None):
    """With 40 live points, quadratures differ by about 0.03; the error is ten times that."""
    assert nestvar.estimate(run, "keeton_log").log_z == pytest.approx(
        run.reported[0] if own is None else own, abs=0.05
    )
