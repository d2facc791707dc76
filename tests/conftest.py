import matplotlib
import pytest
from hypothesis import settings

import nestvar
from helpers import SHARED, dump, finished, make_sampler

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100
)
settings.load_profile("seeded")


def skipped_for_shared(report):
    is_skip = report.skipped and isinstance(report.longrepr, tuple)
    return is_skip and "shared" in report.longrepr[2]


def forbid_skipping_for_shared(report):
    if SHARED.is_dir() and skipped_for_shared(report):
        report.outcome = "failed"
        report.longrepr = f"../shared is there, so this test may not skip ({report.longrepr[2]})"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return forbid_skipping_for_shared((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return forbid_skipping_for_shared((yield))


def pytest_terminal_summary(terminalreporter):
    """Name every test that did not run for lack of the real samplers' files."""
    reports = filter(skipped_for_shared, terminalreporter.stats.get("skipped", []))
    tests = dict.fromkeys(report.nodeid.partition("[")[0] for report in reports)
    if tests:
        title = f"WARNING: ../shared is absent, so {len(tests)} tests of real files DID NOT RUN"
        terminalreporter.section(title, sep="!", red=True, bold=True)
        terminalreporter.line("\n".join(tests))


@pytest.fixture(scope="session")
def sampler():
    return finished(make_sampler())


@pytest.fixture(scope="session")
def results(sampler):
    return sampler.results


@pytest.fixture(scope="session")
def dynamic_sampler():
    return finished(make_sampler(dynamic=True))


@pytest.fixture(scope="session")
def unconverged():
    return finished(make_sampler(), maxiter=60, add_live=False).results


@pytest.fixture(scope="session")
def run(results):
    return nestvar.load(results)


@pytest.fixture
def run_file(results, tmp_path):
    return dump(results, tmp_path / "run.pkl")
