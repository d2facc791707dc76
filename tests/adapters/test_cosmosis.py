"""CosmoSIS chains that its own samplers wrote (data/make_cosmosis.py), and nautilus."""

import gzip
import pickle
import re

import nautilus
import numpy as np
import pytest
from scipy import stats

import nestvar
from helpers import DATA, PLANE, assert_same_evidence, pull
from nestvar import InputError, check, estimate, load
from nestvar.loading import ReadOptions, read

PRIOR_Y = stats.truncnorm(-2.5, 2.5, scale=4)
TRUE_LOG_Z = np.log(stats.norm.pdf(0, scale=np.sqrt(17)) / (2 * stats.norm.cdf(2.5) - 1) / 20)


def chain(sampler):
    return DATA / f"cosmosis-{sampler}.txt.gz"


def edited(sampler, change, path):
    """The chain with `change` applied to the list of its rows."""
    lines = gzip.decompress(chain(sampler).read_bytes()).decode().splitlines(keepends=True)
    at = [n for n, line in enumerate(lines) if not line.startswith("#")]
    rows = change(lines[at[0] : at[-1] + 1])
    path.write_text("".join([*lines[: at[0]], *rows, *lines[at[-1] + 1 :]]))
    return path


@pytest.mark.parametrize("sampler", ["multinest", "polychord", "dynesty"])
def test_a_chain_gives_its_samplers_evidence_and_prior(sampler):
    run = load(chain(sampler))
    assert (run.sampler, run.names, len(run.live_logl)) == (sampler, ("p--x", "p--y"), 50)
    assert {note.status for note in run.notes} == {"pass"}
    assert abs(pull(run, TRUE_LOG_Z)) < 3.5
    assert run.log_prior == pytest.approx(PRIOR_Y.logpdf(run.positions[:, 1]) - np.log(20))
    if sampler == "multinest":  # log_z is the importance-sampling one, and the error Skilling's
        assert estimate(run, "skilling").log_z_err == pytest.approx(run.reported[1], rel=0.02)
    elif sampler == "polychord":
        assert estimate(run, "keeton_log").log_z == pytest.approx(run.reported[0], abs=0.002)
        assert run.n_live[0] == 100
    else:
        assert estimate(run, "keeton").log_z == pytest.approx(run.reported[0], abs=0.02)


@pytest.mark.parametrize("sampler", ["multinest", "polychord", "dynesty"])
def test_a_chain_with_its_burn_in_removed_is_flagged(sampler, tmp_path):
    path = edited(sampler, lambda rows: rows[100:], tmp_path / "chain.txt")
    assert "nsample" in check(path).flagged["source"].message


def test_polychords_late_points_never_lived(tmp_path):
    def with_late(rows):
        late = [row.rpartition("\t")[0] + "\t0.0\n" for row in rows[60:90]]
        return [*rows[:100], *late, *rows[100:]]

    assert_same_evidence(edited("polychord", with_late, tmp_path / "chain.txt"), chain("polychord"))


def test_other_samplers_chains():
    with pytest.raises(InputError, match="'emcee', an MCMC"):
        load(chain("emcee"))
    found = read(chain("nautilus"), ReadOptions())[1]
    assert (found.sampler, abs(found.log_z - TRUE_LOG_Z) < 4 * found.log_z_err) == (
        "nautilus",
        True,
    )


def test_nautilus_gives_its_own_evidence_and_no_more(tmp_path):
    settings = {"n_dim": 2, "n_live": 100, "n_networks": 0, "seed": 1}
    sampler = nautilus.Sampler(
        PLANE.prior_transform, PLANE.log_likelihood, filepath=tmp_path / "run.hdf5", **settings
    )
    with pytest.raises(InputError, match="no points yet"):
        load(sampler)
    sampler.run(n_like_max=300)
    assert read(sampler, ReadOptions())[1].notes[0].status == "warn"
    sampler.run(n_eff=200)
    shells = {key: value for key, value in vars(sampler).items() if key.startswith("shell")}
    (tmp_path / "run.pkl").write_bytes(pickle.dumps(shells))
    for source in (sampler, tmp_path / "run.hdf5", tmp_path / "run.pkl"):
        found = read(source, ReadOptions())[1]
        assert (found.log_z, found.log_z_err) == pytest.approx((sampler.log_z, sampler.n_eff**-0.5))
        assert found.notes == ()
        with pytest.raises(InputError, match="importance sampler"):
            load(source)

    points, log_w, log_l = sampler.posterior()
    table = {"x": points[:, 0], "y": points[:, 1], "log_w": log_w, "log_l": log_l}
    with pytest.raises(InputError, match="importance weights"):
        load(table)
    flagged = nestvar.check(load(table, n_live=100)).flagged
    assert "importance weights" in flagged["source"].message


def rewritten(sampler, pattern, new, path):
    text, count = re.subn(pattern, new, gzip.decompress(chain(sampler).read_bytes()).decode())
    assert count == 1
    path.write_text(text)
    return path


def test_a_boosted_chain_is_no_run(tmp_path):
    mark = "#sampler=polychord\n"
    path = rewritten("polychord", mark, f"{mark}## NOTE: Boosted posterior file\n", tmp_path / "a")
    with pytest.raises(InputError, match="without _boosted"):
        load(path)


def test_the_importance_sampling_evidence_is_compared_with_the_points(tmp_path):
    assert check(chain("multinest"), quick=True)["importance_sampling"].status == "pass"
    path = rewritten("multinest", r"#log_z=\S+", "#log_z=-7.0", tmp_path / "chain.txt")
    message = check(path, quick=True).flagged["importance_sampling"].message
    assert "evidence is -7.000" in message
    assert "a lower efficiency" in message


def test_a_chain_that_is_still_being_written(tmp_path):
    path = rewritten("multinest", r"(?s)\t\S+\t\S+\n#nsample.*", "", tmp_path / "chain.txt")
    assert load(path).frontend == "cosmosis"
    assert "only partly written" in check(path, quick=True).flagged["source"].message
