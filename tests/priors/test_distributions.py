"""Distributions, the prior file, and recognising a transform."""

import math

import numpy as np
import pytest
from scipy import stats

from nestvar import InputError
from nestvar.priors.identification import identify, identify_axis
from nestvar.priors.parsing import parse_distribution, quoted, read_prior_file
from nestvar.priors.placing import as_distribution

MASSES = np.linspace(0.001, 0.999, 41)
SAME = {
    "Uniform(minimum=-pi, maximum=2 * np.pi)": stats.uniform(-math.pi, 3 * math.pi),
    "bilby.core.prior.LogUniform(1e-3, 10**2, name='m')": stats.loguniform(1e-3, 100),
    "Normal(mu=-2, sigma=3)": stats.norm(-2, 3),
    "LogNormal(mu=1, sigma=0.5)": stats.lognorm(0.5, scale=math.e),
    "HalfNormal(sigma=2)": stats.halfnorm(0, 2),
    "Exponential(mu=20)": stats.expon(0, 20),
    "Cauchy(alpha=1, beta=2)": stats.cauchy(1, 2),
    "PowerLaw(alpha=2, minimum=0, maximum=5)": stats.powerlaw(3, 0, 5),
    "TruncatedNormal(mu=1, sigma=2, minimum=0, maximum=4)": stats.truncnorm(-0.5, 1.5, 1, 2),
    "Cosine()": stats.anglit(0, 2),
}
OTHERS = {
    "TruncatedNormal(mu=0, sigma=1, minimum=9, maximum=inf)": stats.truncnorm(9, np.inf),
    "TruncatedExponential(mu=2, minimum=1, maximum=5)": stats.truncexpon(2, 1, 2),
    "Beta(alpha=2, beta=3)": stats.beta(2, 3),
    "scipy.stats.invgamma(3, scale=2)": stats.invgamma(3, scale=2),
}


@pytest.mark.parametrize(("text", "frozen"), (SAME | OTHERS).items())
def test_a_distribution_agrees_with_scipy_and_survives_as_text(text, frozen):
    x = frozen.ppf(MASSES)
    for prior in (parse_distribution(text), as_distribution(frozen)):
        assert prior.cdf(x) == pytest.approx(MASSES, abs=1e-9)
        assert prior.log_density(x) == pytest.approx(frozen.logpdf(x), abs=1e-8)
        assert prior.quantile(MASSES) == pytest.approx(x, abs=1e-7, rel=1e-7)
        assert prior.bounds == pytest.approx(frozen.support())
        assert parse_distribution(str(prior)) == prior


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(("text", "frozen"), SAME.items())
def test_points_near_a_peak_identify_the_whole_transform(text, frozen, mirrored):
    u = np.random.default_rng(0).uniform(0.6, 0.68, 100)
    found = identify_axis(1 - u if mirrored else u, frozen.ppf(u))
    assert found.kind == parse_distribution(text).kind
    assert found.cdf(frozen.ppf(MASSES)) == pytest.approx(MASSES, abs=1e-5)


def test_a_date_is_identified_although_it_keeps_few_digits_of_its_spread():
    u = np.random.default_rng(0).normal(0.3, 1e-5, 200)
    found = identify_axis(u, 2458000.125 + 0.5 * u)
    assert (found.kind, found.bounds) == (
        "Uniform",
        pytest.approx((2458000.125, 2458000.625), abs=1e-5),
    )


def test_an_unknown_or_dependent_transform_is_not_identified():
    u = np.random.default_rng(0).uniform(0.3, 0.6, (100, 3))
    physical = np.column_stack([stats.beta(2, 5).ppf(u[:, 0]), u[:, 0] * u[:, 1], u[:, 2]])
    assert list(identify(u, physical)) == [2]


@pytest.mark.parametrize("name", ["mass", "p--a", "x[0]", r"$\Omega_m h^2$", "a=b", "#1", "it's"])
def test_a_file_can_name_any_parameter(tmp_path, name):
    path = tmp_path / "my.prior"
    text = f"\ufeff# mine\r\n\r\n{quoted(name)} = Uniform(0, 1)  # flat\r\nfixed = 3\r\n"
    for encoding in ("utf-8", "utf-16-le"):
        path.write_bytes(text.encode(encoding))
        assert read_prior_file(path) == {name: as_distribution((0, 1))}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = Uniform(minimum=1, maximum=0)", "line 1.*lower bound first"),
        ("x = Uniform(0, inf)", "finite bounds"),
        ("x = LogUniform(0, 1)", "not a distribution"),
        ("x = Normal(0, -1)", "positive scale"),
        ("x = Normal(mu=0)", "needs a number for sigma"),
        ("x = Normal(0, 1, 2)", "only the arguments mu, sigma"),
        ("x = Normal(mu=0, sigma=1, minimum=0)", "no argument minimum"),
        ("x = Normal(mu=y, sigma=9**9**9)", "needs a number for mu"),
        ("x = Flat(0, 1)", "Flat is not a distribution that nestvar knows"),
        ("x = scipy.stats.poisson(3)", "continuous"),
        ("x = Constraint(minimum=0, maximum=1)", "renormalises"),
        ("Uniform(minimum=0, maximum=1)", "expected NAME ="),
        ("x = Sine()\nx = Cosine()", "line 2: x has a prior already"),
        ("# nothing", "gives no distribution"),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, text, cause):
    (path := tmp_path / "my.prior").write_text(text)
    with pytest.raises(InputError, match=f"my.prior.*{cause}"):
        read_prior_file(path)


def test_a_file_is_never_evaluated(tmp_path):
    made = tmp_path / "made"
    (path := tmp_path / "my.prior").write_text(
        f"x = Uniform(0, __import__('os').mkdir({str(made)!r}))"
    )
    with pytest.raises(InputError, match="needs a number"):
        read_prior_file(path)
    assert not made.exists()
