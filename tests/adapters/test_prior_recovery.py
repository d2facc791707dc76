"""The prior that each sampler's files hold, against exact evidences; and side files that lie."""

import gzip
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from fortran_files import unpacked
from helpers import DATA, ROOT, SHARED, needs_shared, python
from nestvar import check, estimate, load

EXAMPLES = ROOT / "docs" / "examples" / "runs"
CASES = SHARED / "evidence-cases" / "samplers"
LINE_LOG_Z = -21.66063  # by quadrature, in the examples' make.py
MULTINEST_POINTS = ("ev.dat", "phys_live.points", "stats.dat")


def copied(source, folder):
    """A writable copy of a run's folder."""
    shutil.copytree(source, folder / source.name, copy_function=shutil.copyfile)
    for path in (folder / source.name, *(folder / source.name).rglob("*/")):
        path.chmod(0o755)
    return folder / source.name


def replace_text(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def line_cube(run):
    slope, intercept, noise = run.positions.T
    return np.c_[(slope + 5) / 10, special.ndtr(intercept / 3), np.log(10 * noise) / np.log(100)]


def assert_box(run, half_width=10):
    assert half_width * (2 * run.unit_positions - 1) == pytest.approx(run.positions, abs=1e-8)


@pytest.mark.parametrize(
    "source",
    ["multinest/line-", "polychord/line", "polychord/line.resume", "bilby/line_result.hdf5"],
)
def test_a_line_fit_is_measured_with_no_option(source):
    run = load(EXAMPLES / source)
    assert run.unit_positions == pytest.approx(line_cube(run), abs=1e-8)
    assert estimate(run, "measured").log_z == pytest.approx(LINE_LOG_Z, abs=0.003)


@pytest.mark.parametrize("name", ["one-", "five-"])
def test_live_points_give_the_box_of_a_sequence_and_of_a_tree(name, tmp_path):
    assert_box(load(unpacked(tmp_path, name, *MULTINEST_POINTS, "live.points")))


def test_a_wrapped_axis_is_folded(tmp_path):
    root = unpacked(tmp_path, "one-", *MULTINEST_POINTS, "IS.points", "live.points")
    layout = np.dtype([("start", "<i4"), ("values", "<f8", 3), ("rest", "<i4", 2)])
    draws = np.fromfile(root + "IS.points", layout)
    draws["values"][:, 0] -= draws["values"][:, 0] > 0.7
    Path(root + "IS.points").write_bytes(draws.tobytes() + b"half a record")
    assert_box(load(root))
    assert load(root).prior is None or load(root).prior.origin == "sampler"
    Path(root + "IS.points").unlink()
    np.savetxt(root + "live.points", np.loadtxt(root + "live.points") - [1, 0, 0])
    assert_box(load(root))


@pytest.mark.parametrize(("slope", "is_recovered"), [(1.0, True), (0.97, False)])
def test_a_transform_that_is_straight_only_near_the_peak(slope, is_recovered, tmp_path):
    """A kink of 3% is too small for any test of uniformity, but not for MultiNest's lattice."""
    root = unpacked(tmp_path, "one-", "ev.dat", "phys_live.points", "live.points")
    rows = np.loadtxt(root + "ev.dat")
    inner = np.clip(rows[:, 0], -1, 1)
    rows[:, 0] = inner + slope * (rows[:, 0] - inner)
    np.savetxt(root + "ev.dat", rows)
    assert (load(root).unit_positions is not None) == is_recovered


SPOILED = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[:200],
    "noise": lambda data: np.random.default_rng(0).bytes(len(data)),
    "letters": lambda data: data.replace(b"5", b"x"),
    "bad gzip": lambda data: gzip.compress(data)[:100],
}


@pytest.mark.parametrize("how", SPOILED)
@pytest.mark.parametrize("name", ["multinest/line-live.points", "polychord/line.resume"])
def test_a_damaged_side_file_costs_only_the_prior(name, how, tmp_path):
    path = copied(EXAMPLES / Path(name).parent, tmp_path) / Path(name).name
    root = str(path).removesuffix("live.points").removesuffix(".resume")
    whole = load(root)
    path.write_bytes(SPOILED[how](path.read_bytes()))
    run = load(root)
    assert (run.unit_positions, run.log_prior) == (None, None)
    assert estimate(run) == estimate(whole)
    assert f"could not be taken from {path.name}" in run.notes[-1].message


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("ascii", "\r")]
)
@pytest.mark.parametrize("root", ["multinest/line-", "polychord/line"])
def test_files_that_an_editor_saved_again_keep_the_prior(root, encoding, newline, tmp_path):
    for path in copied(EXAMPLES / Path(root).parent, tmp_path).iterdir():
        path.write_text(path.read_text(), encoding, newline=newline)
    assert load(tmp_path / root) == load(EXAMPLES / root)


def test_the_side_files_of_another_run_are_not_used(tmp_path):
    root = unpacked(tmp_path, "five-", *MULTINEST_POINTS)
    other = unpacked(tmp_path, "one-", "live.points", "IS.points")
    for ending in ("live.points", "IS.points"):
        Path(other + ending).rename(root + ending)
    assert load(root).unit_positions is None
    root = unpacked(tmp_path, "chord")
    expected = load(root)
    shutil.copyfile(EXAMPLES / "polychord" / "line.resume", root + ".resume")
    assert (load(root).unit_positions, estimate(load(root))) == (None, estimate(expected))


def test_a_resume_file_with_one_point_moved_is_not_used(tmp_path):
    root = copied(EXAMPLES / "polychord", tmp_path) / "line"
    slope = (root.parent / "line_dead-birth.txt").read_text().splitlines()[300].split()[0]
    replace_text(f"{root}.resume", slope, slope[:8] + "000000" + slope[14:])
    assert load(root).unit_positions is None


def test_a_quick_reading_leaves_the_side_files_and_scipy_alone():
    code = """
import sys
from nestvar.loading import ReadOptions, read
for source in sys.argv[1:]:
    assert read(source, ReadOptions(needs_prior=False))[1].unit_positions is None
print(sorted({"scipy", "yaml"} & {*sys.modules}))
"""
    sources = ["multinest/line-", "polychord/line", DATA / "cosmosis-polychord.txt.gz"]
    assert python(code, *(EXAMPLES / source for source in sources)).strip() == "[]"


LOG_PARAM = """#-----CLASS v3.2.0 (branch: master, hash: 0)-----
data.experiments=['toy']
data.parameters['y']     = [0, -10, 10, 1, 0.01, 'nuisance']
data.parameters['fixed'] = [1, None, None, 0, 1, 'cosmo']
#data.parameters['x']    = [0, -20, 20, 1, 1, 'cosmo']
data.parameters["x"]     = [0, -1e1, 10., 1, 1, 'cosmo']  # the first column
"""


def montepython(folder, name, log_param=LOG_PARAM):
    """A real run's files in MontePython's layout."""
    inside = folder / ("NS" if name == "one-" else "PC")
    root = unpacked(inside, name, *(MULTINEST_POINTS if name == "one-" else ()))
    (inside / f"{name.rstrip('-')}.paramnames").write_text("x\ny")
    (folder / "log.param").write_text(log_param)
    return root


@pytest.mark.parametrize("name", ["one-", "chord"])
def test_montepythons_log_param_gives_the_box(name, tmp_path):
    run = load(montepython(tmp_path, name))
    assert (run.names, run.frontend) == (("x", "y"), "montepython")
    assert_box(run)


@pytest.mark.parametrize(
    "entry",
    [
        "[0, None, 10, 1, 1, 'cosmo']",
        "[0, -5, 5, 1, 1, 'cosmo']",
        "[0, -10, 10, 1, 1, 'cosmo', 'gaussian', 0, 3]",
        "[0, -10, 10",
        "__import__('os').mkdir('ran')",
    ],
)
def test_a_log_param_that_gives_no_box_of_this_run(entry, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = load(montepython(tmp_path, "chord", f"{LOG_PARAM}data.parameters['x'] = {entry}\n"))
    assert run.unit_positions is None
    assert not Path("ran").exists()


def test_a_log_param_with_wider_bounds_than_the_run_had_is_flagged(tmp_path):
    root = montepython(tmp_path, "chord", LOG_PARAM.replace("-1e1, 10.", "-15, 15"))
    assert "prior" in check(root).flagged


def cobaya(folder, prior, volume=400):
    """A real PolyChord run, with the columns and the settings that Cobaya would give it."""
    root = unpacked(folder / "chord_polychord_raw", "chord", "_dead-birth.txt")
    x, y, logl, birth = np.loadtxt(root + "_dead-birth.txt").T
    log_prior = np.full(len(x), -math.log(volume))
    np.savetxt(root + "_dead-birth.txt", np.c_[x, y, log_prior, logl, logl, birth])
    (folder / "chord.updated.yaml").write_text(
        "likelihood:\n  toy: null\n"
        f"params:\n  x:\n    prior: {prior}\n  fixed: 1\n  y:\n    prior: [-10, 1e1]\n"
        "sampler:\n  polychord:\n    confidence_for_unbounded: 0.99\n"
    )
    return folder / "chord"


@pytest.mark.parametrize(
    "prior",
    [
        "{min: -10, max: 10}",
        "{dist: uniform, loc: -10, scale: 20}",
        "{dist: beta, a: 2, b: 2, min: -10, max: 10}",
        "{dist: truncnorm, loc: 1, scale: 2, min: -10, max: 10}",
        f"{{dist: norm, scale: {10 / stats.norm.ppf(0.995)}}}",
        f"{{dist: laplace, scale: {10 / stats.laplace.ppf(0.995)}}}",
    ],
)
def test_cobayas_prior_is_its_box(prior, tmp_path):
    run = load(cobaya(tmp_path, prior))
    assert run.frontend == "cobaya"
    assert 20 * run.unit_positions - 10 == pytest.approx(run.positions[:, :2], abs=1e-8)


@pytest.mark.parametrize(
    "prior",
    [
        "{min: -10, max: 10.01}",  # every point is inside, but the run's volume was another
        "{min: -5, max: 15}",
        "{min: -.inf, max: .inf}",
        "{dist: norm, scale: -1}",
        "{dist: nonsense}",
        "{min: [1], max: {}}",
        "{min: -10",
        "!!python/object/apply:os.mkdir [ran]",
    ],
)
def test_cobaya_settings_that_are_not_this_runs(prior, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load(cobaya(tmp_path, prior)).unit_positions is None
    assert not Path("ran").exists()


@needs_shared
def test_the_box_of_a_real_cobaya_run_is_the_cube_in_its_resume_file(tmp_path):
    folder = copied(CASES / "cobaya-folder", tmp_path)
    with_resume = load(folder)
    (folder / "polychord_raw" / ".resume").unlink()
    assert load(folder).unit_positions == pytest.approx(with_resume.unit_positions, abs=1e-12)


def cosmosis(folder, old="", new=""):
    text = gzip.decompress((DATA / "cosmosis-polychord.txt.gz").read_bytes()).decode()
    assert old in text
    (folder / "chain.txt").write_text(text.replace(old, new))
    return folder / "chain.txt"


@pytest.mark.parametrize("sampler", ["multinest", "polychord", "dynesty"])
def test_cosmosis_header_gives_the_prior(sampler):
    run = load(DATA / f"cosmosis-{sampler}.txt.gz")
    x, y = run.positions.T
    expected = np.c_[(x + 10) / 20, stats.truncnorm(-2.5, 2.5, scale=4).cdf(y)]
    assert run.unit_positions == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("gaussian 0.0 4.0", "tabulated pdf.txt"),
        ("gaussian 0.0 4.0", "gaussian 0.0 4.1"),
        ("x = -10.0 0.0 10.0", "x = -10.0 0.0 10.1"),
        ("START_OF_VALUES_INI", "START_OF_NOTHING"),
    ],
)
def test_a_cosmosis_header_that_the_column_does_not_confirm(old, new, tmp_path):
    run = load(cosmosis(tmp_path, old, new))
    assert run.unit_positions is None
    assert run.prior is None or run.prior.origin == "unverified"


def test_cosmosis_takes_the_cube_from_its_samplers_files(tmp_path):
    whole = load(copied(EXAMPLES / "polychord", tmp_path) / "line")
    logl = np.append(whole.logl, whole.live_logl)
    header = "a--x\ta--y\ta--z\tprior\tlike\tpost\tweight\nsampler=polychord\nn_varied=3\n"
    header += "live_points=40\npolychord_outfile_root=line\nlog_z=-21.9\nbase_dir="
    rows = np.c_[whole.positions, 0 * logl - 1, logl, logl - 1, 0 * logl + 1]
    for folder, is_followed in (("polychord", True), (tmp_path / "polychord", False)):
        np.savetxt(tmp_path / "chain.txt", rows, delimiter="\t", header=f"{header}{folder}")
        unit = load(tmp_path / "chain.txt").unit_positions
        assert np.array_equal(unit, whole.unit_positions) if is_followed else unit is None


@pytest.mark.parametrize("kind", ["periodic", "reflective"])
def test_dynestys_unit_positions_beyond_a_boundary_are_folded(kind, results):
    stored = dict(results.items())
    unit = stored["samples_u"].copy()
    moved = (np.arange(len(unit)) % 2 == 0) & (np.abs(unit[:, 0] - 0.5) > 0.1)
    u = unit[moved, 0]
    unit[moved, 0] = u - np.sign(u - 0.5) if kind == "periodic" else 2 * np.rint(u) - u
    run = load(stored | {"samples_u": unit})
    assert run.unit_positions == pytest.approx(stored["samples_u"])
    assert kind in check(run, quick=True)["source"].message


def test_unit_positions_that_no_fold_explains_are_left_alone(results):
    stored = dict(results.items())
    stretched = 1.5 * stored["samples_u"] - 0.25
    assert load(stored | {"samples_u": stretched}).unit_positions == pytest.approx(stretched)
