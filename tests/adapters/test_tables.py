import numpy as np
import pandas as pd
import pytest

from helpers import assert_same_evidence, ball_run, finished, make_sampler, on_a_disc, with_a_floor
from nestvar import InputError, check, evidence, load
from nestvar.estimators.weights import mean_depth
from nestvar.points.rows import rows_of


def frame_of(run):
    rows = rows_of(run)
    columns = {"logl": rows.logl, "nlive": rows.counts, "logl_birth": rows.birth_logl}
    columns["logvol"] = run.log_x0 - mean_depth(rows.counts)
    return pd.DataFrame({"é": np.linspace(-1500, 1500.5, run.n_points), **columns})


@pytest.fixture
def saved(tmp_path):
    def save(content, **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(**{"index": False} | options)
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("column", ["nlive", "logl_birth", "logvol"])
def test_any_one_column_gives_the_counts(column, dynamic_sampler, saved):
    run = load(dynamic_sampler)
    table = frame_of(run)[["logl", column]]
    assert_same_evidence(saved(table), run)
    assert_same_evidence(saved(table[::-1]), run)


def test_a_given_live_count(run, saved):
    table = frame_of(run)[["é", "logl"]]
    unsorted_live = pd.concat([table[:-60], table[-60:].sample(frac=1, random_state=0)])
    for path in (lambda: saved(unsorted_live), lambda: saved(table[["logl"]], header=False)):
        assert_same_evidence(load(path(), n_live=60), run)
    with pytest.raises(InputError, match="--n-live"):
        load(saved(table))
    with pytest.raises(InputError, match="not in order"):
        load(saved(table.sample(frac=1, random_state=0)), n_live=60)


SPELLINGS = {
    "tabs": lambda t: t.to_csv(sep="\t", index=False),
    "aligned": lambda t: t.to_string(index=False, float_format="%.17g"),
    "savetxt": lambda t: "# made by a sampler\n# " + t.to_csv(sep=" ", index=False),
    "row numbers": lambda t: t.to_csv(),
    "row numbers, no heading": lambda t: t.to_csv(index_label=False),
    "decimal commas": lambda t: "sep=;\n" + t.to_csv(sep=";", decimal=",", index=False),
    "quoted": lambda t: t.to_csv(index=False, quoting=1),
    "thousands": lambda t: t.to_csv(index=False, float_format="{:,.15f}".format),
    "utf-16": lambda t: t.to_csv(index=False).encode("utf-16"),
    "byte-order mark": lambda t: t.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig"),
    "code page": lambda t: t.to_csv(index=False).encode("cp1252"),
    "title": lambda t: "Run 3: logl and counts\n\n" + t.to_csv(index=False) + ",,\n\n",
    "commented title": lambda t: "# logl by step\n" + t.to_csv(index=False),
    "trailing commas": lambda t: t.to_csv(index=False, lineterminator=",\n"),
    "minus sign": lambda t: t.to_csv(index=False).replace("-", "\N{MINUS SIGN}"),
    "Fortran": lambda t: t.to_csv(index=False, float_format="%.16E").replace("E", "D"),
    "other headings": lambda t: t.to_csv(index=False, header=["é", "Log-Likelihood", "N_live"]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(spelling, run, saved):
    table = frame_of(run)[["é", "logl", "nlive"]]
    found = load(saved(SPELLINGS[spelling](table)))
    assert_same_evidence(found, run)
    assert found.names == ("é",)
    assert found.positions[:, 0] == pytest.approx(table["é"].to_numpy())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("logl,nlive\n", "no rows"),
        ("logl,nlive\n1,2\nabc,1\n", "line 3: 'abc'"),
        ("logl,nlive\nabc,oops\n1,2\nnan,1\n", "line 4.*NaN"),
        ("logl,nlive\n1,2\n2\n", "line 3 has 1 cells"),
        ("logl,nlive\n-1,5,2\n-1,25,1\n", "line 2 has 3 cells"),
        ("logl,nlive\n1,3\n3,2\n2,1\n", "line 4.*not in order"),
        ("logl,nlive\n1,0\n", "at least 1"),
        ("logl,lnL,nlive\n1,1,1\n", "could each be"),
        ("logl,nlive\n1,3\n#VALUE!,2\n3,1\n", "line 3.*empty"),
        ("logl,birth\n1,\n2,\n", "no live counts"),
        ("logl,birth\n1,-inf\n2,3\n", "born above"),
        ("logl,logvol\n1,-0.3\n2,-0.31\n3,-0.9\n4,-0.95\n", "usable log volumes"),
    ],
)
def test_bad_tables_name_the_line_and_cause(text, cause, saved):
    with pytest.raises(InputError, match=cause):
        load(saved(text))


def test_volumes_in_other_conventions(saved):
    run = ball_run(200, 2400, births=True)
    table = frame_of(run)[["logl", "logvol"]]
    skillings = table.assign(logvol=-np.cumsum(1 / rows_of(run).counts))
    assert_same_evidence(saved(skillings), run)
    assert_same_evidence(saved(table.round({"logvol": 4})), run, 0.005)
    widths = table.assign(logvol=table["logvol"] - np.log(rows_of(run).counts))
    assert_same_evidence(load(saved(widths), n_live=200), run)


def test_zero_likelihoods(saved):
    run = load(finished(make_sampler(on_a_disc)))
    assert_same_evidence(saved(frame_of(run)), run)
    assert_same_evidence(saved(frame_of(run)[["logl", "logvol"]]), run)
    assert check(saved(frame_of(run)[["logl", "logl_birth"]]))["plateaus"].status == "warn"


def test_rounded_likelihoods_are_not_silently_plateaus(saved):
    table = frame_of(ball_run(400, 5000, births=True))[["logl", "nlive"]].round(0)
    assert check(saved(table))["plateaus"].status == "warn"


def test_missing_rows_are_noticed(run, saved):
    assert check(saved(frame_of(run).drop(index=range(100, 200))))["source"].status == "fail"


def test_a_parameter_called_log_x_is_no_volume(run, saved):
    table = frame_of(run)[["logl", "nlive"]].assign(log_x=run.positions[:, 0])
    assert load(saved(table)).names == ("log_x",)


def log_weights(run):
    rows = rows_of(run)
    return rows.logl - mean_depth(rows.counts) - np.log(rows.counts) + run.log_x0


@pytest.mark.parametrize("scale", ["as they are", "a sum of 1", "a top of 1"])
def test_dynestys_weights_alone_give_the_counts(scale, results, dynamic_sampler, saved):
    for each in (results, dynamic_sampler.results):
        shift = {"as they are": 0, "a sum of 1": each.logz[-1], "a top of 1": each.logwt.max()}
        table = pd.DataFrame({"logl": each.logl, "logwt": each.logwt - shift[scale]})
        found = load(saved(table.sample(frac=1, random_state=0)))
        assert np.array_equal(rows_of(found).counts, rows_of(load(each)).counts)
        assert (found.log_x0, {note.status for note in found.notes} - {"pass"}) == (0, set())


@pytest.mark.parametrize("form", ["%.6f", "%.4g"])
def test_weights_with_few_digits_give_a_constant_count(form, saved):
    run = ball_run(300, 3600)
    weights = np.exp(log_weights(run) - np.logaddexp.reduce(log_weights(run)))
    table = pd.DataFrame({"logl": rows_of(run).logl, "weight": [form % w for w in weights]})
    assert_same_evidence(saved(table), run, 0.02)
    assert check(saved(table))["source"].status == "pass"


def test_weights_give_the_starting_volume(saved):
    results = finished(make_sampler(on_a_disc)).results
    table = pd.DataFrame({"x": results.samples[:, 0], "logl": results.logl})
    assert_same_evidence(saved(table.assign(logwt=results.logwt)), results, 1e-6)
    assert check(load(saved(table), n_live=60))["starting_volume"].status == "warn"
    normalised = table.assign(logwt=results.logwt - results.logz[-1])
    assert check(saved(normalised))["starting_volume"].status == "warn"


@pytest.mark.parametrize("likelihood", [on_a_disc, with_a_floor])
def test_volumes_show_the_plateau_that_stored_counts_hide(likelihood, saved):
    results = finished(make_sampler(likelihood, dynamic=True)).results
    keys = ("logl", "samples_n", "logvol", "logwt", "logz")
    found = load(saved(pd.DataFrame({key: results[key] for key in keys})))
    assert_same_evidence(found, results, 1e-6)
    assert {note.status for note in found.notes} == {"pass"}


def test_names_of_bookkeeping_are_judged_by_content(results, run):
    rng, size = np.random.default_rng(0), run.n_points
    table = frame_of(run)[["logl", "nlive"]]
    names = ("index", "logZ", "n", "weight", "id", "log_w", "information", "iteration")
    parameters = {name: 20 + run.positions[:, n % 2] for n, name in enumerate(names)}
    assert load(table.assign(**parameters)).names == names
    assert load(table.assign(index=rng.integers(3, size=size))).names == ("index",)

    books = {"index": range(size), "logZ": results.logz, "n": range(1, size + 1)}
    books |= {"weight": results.importance_weights(), "id": results.samples_id}
    found = load(table.assign(x=run.positions[:, 0], **books))
    assert (found.names, found.reported[0]) == (("x",), results.logz[-1])
    (note,) = found.notes
    assert (note.status, [name for name in books if repr(name) not in note.message]) == ("pass", [])


def test_a_log_prior_column(run):
    table = frame_of(run).assign(log_prior=-np.log(400))
    assert (load(table).names, set(load(table).log_prior)) == (("é",), {-np.log(400)})


@pytest.mark.parametrize("column", ["index", "logz"])
def test_row_numbers_or_a_running_evidence_show_a_cut_head(column, results, run, saved):
    values = {"index": range(run.n_points), "logz": results.logz}[column]
    table = frame_of(run)[["logl", "nlive"]].assign(**{column: values})
    assert check(saved(table[100:]))["source"].status == "warn"


def test_dynestys_arrays_are_examined_too(results):
    arrays = {key: results[key] for key in ("logl", "logvol", "logwt", "logz", "samples")}
    cut = check({key: values[100:] for key, values in arrays.items()})
    assert "about 100 first rows are missing" in cut.flagged["source"].message
    thinned = {key: values[::3] for key, values in arrays.items()}
    assert "source" in check(thinned | {"nlive": 60}).flagged
    del arrays["logvol"], arrays["logz"]
    assert_same_evidence(arrays, results)


def test_refusals_name_what_the_rows_are(results, run, saved):
    rng = np.random.default_rng(0)
    logl, weights = results.logl, results.importance_weights()
    draws = logl[rng.choice(len(logl), 300, p=weights)]
    repeats = rng.integers(1, 5, size=300)
    cases = [
        ({"logl": draws}, True, "Equal-weight posterior samples"),
        ({"logl": draws, "weight": 1.0}, True, "equal-weight samples"),
        ({"logl": draws.repeat(repeats)}, True, "repeat as in an MCMC chain"),
        ({"logl": draws, "weight": repeats}, True, "as in an MCMC chain"),
        ({"x": draws, "lnprob": draws}, True, "suggests an MCMC chain"),
        ({"weight": repeats, "logl": -draws}, False, "show an MCMC chain"),
        ({"weight": weights, "logl": -2 * logl}, False, "stats.dat"),
        ({"x": rng.normal(size=300), "logl": draws}, False, "have no header"),
    ]
    for columns, header, cause in cases:
        with pytest.raises(InputError, match=cause):
            load(saved(pd.DataFrame(columns), header=header, sep=" "))
    flagged = check(load(saved(pd.DataFrame({"logl": np.unique(draws)})), n_live=60)).flagged
    assert "equal-weight posterior samples" in flagged["source"].message


def test_advice_for_a_table_names_no_sampler(saved):
    table = frame_of(load(finished(make_sampler(with_a_floor))))[["logl"]]
    notes = load(saved(table), n_live=60).notes
    assert "Rerun with" in " ".join(note.message for note in notes).replace("rerun", "Rerun")
    assert "dynesty" not in " ".join(note.message for note in notes)


def test_a_long_table_is_read_across_its_blocks(saved):
    run = ball_run(3000, 30_000, births=True)
    table = frame_of(run).assign(label="é")
    text = table.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    assert len(text) > 2 * 2**20
    assert_same_evidence(saved(text.encode("cp1252")), run)
    with pytest.raises(InputError, match=f"line {run.n_points + 2} has 2 cells"):
        load(saved(text + "1;2\r\n"))


@pytest.mark.parametrize("number_format", [None, "%.8e", "%.6f"])
def test_a_half_written_last_line_is_left_out_wherever_it_is_cut(number_format, saved):
    table = frame_of(ball_run(20, 200, births=True))[["nlive", "é", "logl"]][:100]
    text = table.to_csv(index=False, float_format=number_format).rstrip()
    whole, shorter = load(saved(text)), load(saved(text[: text.rindex("\n") + 1]))
    assert (whole.n_points, whole.notes) == (100, ())
    for end in range(text.rindex("\n") + 2, len(text)):
        found = load(saved(text[:end]))
        if found.n_points == 100:  # only the last few of 17 digits were lost
            assert found.logl[-1] == pytest.approx(whole.logl[-1], rel=1e-9)
        else:
            assert np.array_equal(found.logl, shorter.logl)
            assert "last line (101) looks half written" in check(found)["source"].message


@pytest.mark.parametrize("column", ["nlive", "logl", "logl_birth", "logvol", "é"])
@pytest.mark.parametrize("number_format", [None, "%g", "%.10g", "%.9e"])
def test_a_whole_last_line_needs_no_line_end(column, number_format, saved):
    table = frame_of(ball_run(20, 200, births=True))
    table["é"] = np.random.default_rng(0).normal(size=len(table))
    table[["logl", "logl_birth"]] -= table["logl"].max()
    table[column] = table.pop(column)
    text = table.to_csv(index=False, float_format=number_format)
    assert load(saved(text.rstrip())) == load(saved(text))


def test_a_heading_with_commas_over_columns_with_spaces(saved):
    found = load(saved("# x, log likelihood, nlive\n0.5 -9 2\n0.3 -4 2\n0.1 -2 1\n"))
    assert (found.names, found.n_points) == (("x",), 3)


@pytest.mark.parametrize(
    "text",
    [
        "# level assignment, log likelihood, tiebreaker, ID.\n0 -659.0 0.39 3\n1 -44.3 0.08 0\n",
        "# level assignment, log likelihood, tiebreaker, ID.\n",
        "# log_X, log_likelihood, tiebreaker, accepts, tries, exceeds, visits\n"
        "0 -1e+300 0 94 97 34 97\n-1 -1023.4 0.79 90 97 49 131\n",
    ],
)
def test_dnest_files_are_named_and_refused(text, saved):
    with pytest.raises(InputError, match=r"DNest4.*no sequence of dead points"):
        load(saved(text), n_live=1)


def test_a_log_prior_column_need_not_be_normalised(results):
    table = pd.DataFrame(results.samples, columns=["x", "y"])
    table = table.assign(logl=results.logl, logvol=results.logvol)
    # A slip of 0.05 is too small for any check to see, so the integral must be measured.
    found = [evidence(table.assign(log_prior=value)) for value in (0, 0.05 - np.log(400))]
    assert [each.estimator for each in found] == ["measured", "measured"]
    assert found[0].log_z == pytest.approx(found[1].log_z, abs=1e-3)
    assert abs(found[1].log_z + np.log(400)) < 3 * found[1].log_z_err
