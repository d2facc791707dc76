import numpy as np
import pandas as pd
import pytest

from helpers import assert_same_evidence, ball_run, finished, make_sampler, on_a_disc
from nestvar import InputError, check, load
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
