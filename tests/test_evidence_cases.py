"""Is the evidence to quote there, and right? Each case of ../shared/evidence-cases is a test.

The rules are those of that folder's README.
"""

import json
import re

import pytest

from helpers import SHARED, call, shared_cases

FOLDER = SHARED / "evidence-cases"

# Where an estimate may be flagged or refused in place of being right, the message must name the
# true cause. These are patterns for it, by the start of the case's name.
CAUSES = {
    "public/dnest": r"diffusive nested sampling.*no sequence of dead points",
    "samplers/bilby-polychord-constraint": r"constraint",
    "samplers/bilby-nessai-sine": r"normalis",
    "samplers/cosmosis/tab": r"normalis|tabulated",
    "samplers/cosmosis/boost": r"boosted chain",
    "samplers/ultranest-warm": r"warm start.*auxiliary problem",
    "gauss.csv, too wide a box": r"not drawn from the stated prior.*outer",
    "gauss.pkl, another box": r"differs from the one that the run holds.*reweight",
    "small/cut.csv": r"corner in x0 and x1.*constraint",
    "small/pair": r"corner in x0 and x1.*sorted",
    "small/flank": r"mode .* covered only in part",
    "small/hole": r"hard cut",
    "small/void": r"hard cut",
    "small/angles-150-0": r"beyond the wrap.*periodic",
    # The flag names the part of the ridge that the run lost, though not the wrap that caused it.
    "small/angles-150-4": r"periodic|did not reach all of the posterior",
}


def names_the_cause(name, message):
    (pattern,) = (pattern for start, pattern in CAUSES.items() if name.startswith(start))
    return re.search(pattern, message, re.IGNORECASE | re.DOTALL)


def is_right(best, true_log_z):
    return abs(best["log_z"] - true_log_z) <= 3 * best["log_z_err"] + 0.002


@pytest.mark.parametrize(("place", "case"), shared_cases("evidence-cases"))
def test_the_evidence_to_quote(place, case, capsys):
    name = place.relative_to(FOLDER).as_posix()
    path = FOLDER / case.get("path", name)
    status, out, err = call(capsys, "summary", path, "--json", *case.get("args", ()))
    records = json.loads(out)
    # The path itself often names the cause, so it is taken out of what is searched.
    assert case.get("mentions", "") in (out + err).replace(str(path), "").lower()
    errors = " ".join(record.get("error", "") for record in records).replace(str(path), "")

    if case["must"] == "refused" or (case["must"] == "honest" and status != 0):
        assert status == 1
        assert names_the_cause(name, errors), errors
        return
    assert status == 0, errors
    (record,) = records
    best = record["best"]
    if case["must"] == "measured":
        assert best["estimator"] == "measured", record["best_reason"]
        assert best["log_z"] == pytest.approx(case["true_logz"], abs=case["within"], rel=0)
    elif case["must"] == "right":
        assert is_right(best, case["true_logz"]), best
    elif case["must"] == "honest" and not is_right(best, case["true_logz"]):
        assert best["status"] in ("warn", "fail"), best
        flags = " ".join(record["checks"][check]["message"] for check in record["best_doubts"])
        assert names_the_cause(name, flags), flags
    else:
        assert case["must"] in ("honest", "reads")
