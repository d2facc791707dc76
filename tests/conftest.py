import matplotlib
import pytest
from hypothesis import settings

import nestvar
from helpers import dump, finished, make_sampler

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100
)
settings.load_profile("seeded")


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
