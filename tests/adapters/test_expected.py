"""Every entry of the expected files in ../shared, as `nestvar summary --json` gives it."""

import json

import pytest

import nestvar
from helpers import SHARED, call, needs_shared

INDEXES = (
    "public-runs/expected-more.json",
    "sampler-runs/expected.json",
    "small-inputs/expected.json",
)
# For each entry that is flagged or refused, words that name its cause.
CAUSES = {
    "headerless/3-.txt": "stats.dat",
    "multinest-exponents": "ln L",
    "bilby-cut/run_result.json": "prior",
    "bilby-cut/run_dynesty.pickle": "prior",
    "nautilus/posterior.csv": "importance weights",
    "head-cut.csv": "183 first rows are missing",
    "head-cut-births.csv": "first rows are missing",
    "thinned.csv": "thinned",
    "wrong-count.csv": "is 244, but the weights show 61",
    "posterior-draws.csv": "equal-weight posterior samples",
    "polychord-swapped/t": "swapped",
}


def entries():
    for index in (SHARED / name for name in INDEXES):
        if not SHARED.is_dir():
            yield pytest.param(None, None, None, marks=needs_shared)
            continue
        for name, entry in json.loads(index.read_text()).items():
            yield pytest.param(index.parent, name, entry, id=name)


def assert_estimate(found, expected):
    assert found["log_z"] == pytest.approx(expected[0], abs=0.002)
    assert found["log_z_err"] == pytest.approx(expected[1], rel=0.01)


@pytest.mark.parametrize(("folder", "name", "entry"), list(entries()))
def test_entry(folder, name, entry, capsys):
    must = entry.get("must", "refused" if "refused" in entry else "right")
    arguments = ["summary", folder / name, *entry.get("args", ())]
    status, out, _ = call(capsys, *arguments, "--json")
    (record,) = json.loads(out)
    assert "nestvar failed" not in out
    if "mentions" in entry:
        assert entry["mentions"] in "".join(call(capsys, *arguments)[1:]).replace(str(folder), "")
    if "error" in record:
        assert (must in ("refused", "right_or_flagged"), status) == (True, 1), record["error"]
        assert CAUSES[name] in record["error"].partition(": ")[2]
        return
    assert (must != "refused", status) == (True, 0)

    estimates = record["estimators"]
    for estimator in {"keeton", "reported"} & entry.keys():
        assert_estimate(estimates[estimator], entry[estimator])
    for key in {"n_points", "verdict"} & entry.keys():
        assert record[key] == entry[key]
    if "parameters" in entry:
        assert list(nestvar.load(folder / name).names) == entry["parameters"]
    if must == "reported_only":
        assert {estimates[each]["log_z_err"] for each in ("keeton", "skilling")} == {None}
    checks = record["checks"].values()
    flags = " ".join(check["message"] for check in checks if check["status"] in ("warn", "fail"))
    if name in CAUSES:
        assert CAUSES[name] in flags
    elif must == "right_or_flagged":
        ours = estimates["keeton_log"]
        assert abs(ours["log_z"] - entry["true_logz"]) < 3.5 * ours["log_z_err"]
    elif must == "right":
        assert record["checks"].get("source", {"status": "pass"})["status"] == "pass"
