"""Runs that split into modes: the moments over the tree, its checks, and every kind of output."""

import json
import math
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import nestvar
from fortran_files import unpacked
from helpers import SHARED, ball_run, call, needs_shared
from nestvar import InputError, check, estimate, load
from nestvar.analysis.queries import analyse
from tree_runs import PARENTS, SMALL, tree_run


def brute_force(rng, size):
    """Each node's evidence in `size` draws of the volumes, straight from the definition."""
    volumes, evidences = {0: np.ones(size)}, []
    for number, (n, dead, live) in enumerate(SMALL):
        volume, z = volumes[number], np.zeros(size)
        for logl in dead:
            shrunk = volume * rng.beta(n, 1, size)
            volume, z = shrunk, z + math.exp(logl) * (volume - shrunk)
        children = [child for child, parent in enumerate(PARENTS) if parent == number]
        if children:
            shares = rng.dirichlet([SMALL[child][0] for child in children], size)
            volumes |= dict(zip(children, volume * shares.T, strict=True))
        evidences.append(z if children else z + volume * np.mean(np.exp(live)))
    return evidences


def test_the_moments_equal_those_of_a_brute_force_simulation():
    run, by_node = tree_run(PARENTS, SMALL), brute_force(np.random.default_rng(0), 400_000)
    z, found = sum(by_node), estimate(run, "keeton")
    assert found.log_z == pytest.approx(np.log(z.mean()), abs=0.003)
    assert found.log_z_err == pytest.approx(z.std() / z.mean(), rel=0.01)
    mode = next(mode for mode in analyse(run).mode_evidences if mode.node == 5)
    own = by_node[5] + by_node[1] * 4 / 9 + by_node[0] * 4 / 14
    assert mode.share == pytest.approx(own.mean() / z.mean(), rel=0.01)
    assert sum(mode.share for mode in analyse(run).mode_evidences) == pytest.approx(1)
    assert np.exp(analyse(run).log_masses).sum() == pytest.approx(1)

    drawn = np.exp(estimate(run, "simulated", n_draws=100_000, rng=0).draws)
    assert drawn.mean() == pytest.approx(z.mean(), rel=0.01)
    assert drawn.std() / drawn.mean() == pytest.approx(
        math.sqrt(math.expm1(estimate(run).log_z_err ** 2)), rel=0.03
    )


@pytest.mark.parametrize("log_x0", [0.0, -2.0])
@pytest.mark.parametrize("n_steps", [60, 600])
def test_a_tree_without_a_fork_is_one_sequence(n_steps, log_x0):
    run = replace(ball_run(n_steps=n_steps), log_x0=log_x0)
    nodes = (np.arange(run.n_points) >= 40).astype(int)
    chain = replace(run, nodes=nodes, node_parents=(-1, 0))
    for name in ("keeton", "keeton_log", "skilling"):
        ours, theirs = estimate(chain, name), estimate(run, name)
        assert (ours.log_z, ours.log_z_err) == pytest.approx((theirs.log_z, theirs.log_z_err))
    assert analyse(chain).information == pytest.approx(analyse(run).information)
    assert analyse(chain).depths == pytest.approx(analyse(run).depths)
    assert check(chain)["converged"].status == check(run)["converged"].status


def exact_run(heights, n_live, rng, depth=12, stops=None):
    """Modes of equal volume with L = height exp(-x / 1e-3), x the share of the mode's volume.

    The first points are dealt out at once. The position is the mode's number, plus noise.
    """
    sizes = rng.multinomial(n_live, np.full(len(heights), 1 / len(heights)))
    nodes = [(n_live, [], [])]
    for height, n, stop in zip(heights, sizes, stops or [depth] * len(sizes), strict=True):
        x = np.exp(-np.cumsum(rng.standard_exponential(stop * n)) / n)
        logl = math.log(height) - np.append(x, x[-1] * rng.random(n)) / 1e-3
        nodes.append((n, logl[:-n], logl[-n:]))
    run = tree_run((-1, *[0] * len(heights)), nodes)
    places = np.column_stack([run.nodes, rng.standard_normal(run.n_points)])
    return replace(run, positions=places, names=("mode", "noise"))


@pytest.mark.parametrize(("heights", "n_live"), [([1.0, 1e-9, 0.1], 150), ([1.0] * 12, 360)])
def test_the_recommended_figure_is_calibrated_over_exact_runs(heights, n_live):
    rng, truth = np.random.default_rng(1), math.log(1e-3 * np.mean(heights))
    found = [estimate(exact_run(heights, n_live, rng)) for _ in range(100)]
    pulls = np.array([(each.log_z - truth) / each.log_z_err for each in found])
    assert abs(pulls.mean()) < 0.35
    assert 0.75 < pulls.std() < 1.25


def test_a_parameters_error_is_its_scatter_over_exact_runs():
    rng = np.random.default_rng(2)
    runs = [analyse(exact_run([1.0, 0.5], 120, rng)) for _ in range(150)]
    means = np.array([run.weights.of_all_points() @ run.run.positions for run in runs])
    stated = [run.parameters(0) for run in runs[:10]]
    for name, scatter in zip(("mode", "noise"), means.std(axis=0), strict=True):
        assert np.mean([each[name]["mean_err"] for each in stated]) == pytest.approx(scatter, 0.2)


def test_the_volumes_of_a_tree_are_measured(tmp_path):
    best = analyse(unpacked(tmp_path, "five-")).best
    assert (best.estimator, best.status) == ("measured", "pass")
    assert abs(best.log_z + math.log(400)) < 3 * best.log_z_err < 0.03


def test_the_error_of_signed_weights_is_that_of_simulated_volumes():
    analysis = analyse(exact_run([1.0, 0.3], 100, np.random.default_rng(0)))
    weights, nodes = analysis.weights.of_all_points(), analysis.run.nodes
    values = np.where(nodes == nodes.max(), 1.0, -1.0)
    values -= weights @ values
    simulated = [one @ values for one in analysis.redrawn(np.random.default_rng(1))]
    assert analysis.volume_error(weights * values) == pytest.approx(np.std(simulated), rel=0.2)


def test_convergence_is_judged_mode_by_mode():
    rng = np.random.default_rng(3)
    assert check(exact_run([1.0, 1.0], 200, rng))["converged"].status == "pass"
    found = check(exact_run([1.0, 1.0], 200, rng, stops=[12, 2]))["converged"]
    assert found.status in ("warn", "fail")
    assert "node 2" in found.message


def test_a_plateau_that_the_counts_ignore_is_flagged():
    nodes = [(20, [-9.0] * 15, []), (8, [], np.linspace(0, 1, 8)), (12, [], np.linspace(0, 1, 12))]
    assert check(tree_run((-1, 0, 0), nodes))["plateaus"].status == "warn"


@pytest.mark.parametrize(
    "nodes",
    [
        [(2, [0.0], [1.0]), (1, [], [2.0])],  # live points in a node that split
        [(2, [0.0], []), (2, [], [-1.0, 2.0])],  # below the parent's contour
        [(5, [0.0], []), (2, [], [1.0, 2.0])],  # more alive than were left
    ],
)
def test_a_tree_that_does_not_add_up_is_refused(nodes):
    with pytest.raises(InputError, match="node"):
        estimate(tree_run((-1, 0), nodes))


@needs_shared
def test_a_public_run_whose_main_mode_had_few_points():
    analysis = analyse(SHARED / "public-runs" / "multinest-modes" / "2-")
    found, main = analysis.estimate("keeton"), analysis.mode_evidences[0]
    assert found.log_z == pytest.approx(-249061.53, abs=0.002)
    assert found.log_z_err == pytest.approx(0.4203, rel=0.01)
    assert (main.n_live, main.share) == (81, pytest.approx(1))
    assert analysis.estimate("simulated", rng=0).log_z_err == pytest.approx(0.40, abs=0.04)
    assert analysis.diagnosis["converged"].status == "pass"


def test_every_output_takes_the_tree(tmp_path, capsys):
    root = unpacked(tmp_path, "five-")
    run = load(root)
    best = estimate(run)
    assert abs(best.log_z + math.log(400)) < 2 * best.log_z_err

    status, out, _ = call(capsys, "summary", root, "--json", "--parameters")
    assert status == 0
    assert json.dumps(best.log_z) in out
    assert "mean_err" in out
    assert call(capsys, "convert", root, "-o", tmp_path / "run.nc")[0] == 0
    assert load(tmp_path / "run.nc") == run
    status, out, _ = call(capsys, "compare", root, tmp_path / "run.nc")
    assert status == 0
    assert f"{estimate(run, 'best').log_z:.4f}" in out
    assert call(capsys, "report", root, "-o", tmp_path / "report.html")[0] == 0
    assert f"{best.log_z:.2f}" in (tmp_path / "report.html").read_text()
    assert nestvar.plan(run, best.log_z_err / 2).n_live == 600
    for name in nestvar.__all__:
        if name.startswith("plot_"):
            source = {"a": run, "b": run} if "compar" in name else run
            assert getattr(nestvar, name)(source) is not None
            plt.close("all")
    with pytest.raises(InputError, match="simulated"):
        estimate(run, "bootstrap")
    with pytest.raises(InputError, match="modes"):
        nestvar.merge([run, run])
