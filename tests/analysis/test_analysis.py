"""Each quantity of a run is worked out once, and only when it is needed."""

import sys
from collections import Counter

import pytest

import nestvar
from helpers import call

COSTLY = ("weigh", "moments", "rows_of", "lineage_of", "insertion_ranks", "neighbour_ranks")


def calls_during(work):
    """How often each of nestvar's costly functions ran, by whatever name it was imported."""
    counts = Counter()

    def count(frame, event, _):
        is_ours = frame.f_globals.get("__name__", "").startswith("nestvar.")
        is_function = frame.f_code.co_qualname in COSTLY
        if event == "call" and is_function and is_ours:
            counts[frame.f_code.co_name] += 1

    sys.setprofile(count)
    try:
        work()
    finally:
        sys.setprofile(None)
    return counts


def test_a_conversion_works_each_quantity_out_once(results):
    counts = calls_during(lambda: nestvar.to_inference_data(results, ["a", "b"]))
    assert counts == dict.fromkeys(COSTLY, 1)


def test_the_convert_command_does_too(run_file, tmp_path, capsys):
    counts = calls_during(lambda: call(capsys, "convert", run_file, "-o", tmp_path / "run.nc"))
    assert counts == dict.fromkeys(COSTLY, 1)


def test_a_report_works_each_run_out_once(run, dynamic_sampler, tmp_path):
    models = {"static": run, "dynamic": nestvar.load(dynamic_sampler)}
    counts = calls_during(lambda: nestvar.report(models, tmp_path / "report.html"))
    assert counts == dict.fromkeys(COSTLY, 2)


def test_an_estimate_costs_only_its_own_pass(run):
    assert calls_during(lambda: nestvar.estimate(run)) == {"weigh": 1, "moments": 1}


@pytest.mark.parametrize("ask", [nestvar.summary, nestvar.check, nestvar.to_inference_data])
def test_nothing_stays_cached(ask, run):
    fields = set(vars(run))
    assert calls_during(lambda: [ask(run), ask(run)])["weigh"] == 2
    assert set(vars(run)) == fields
