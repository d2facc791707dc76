"""Writes the files beside it with the real samplers: `python make.py NAME`.

The likelihood is a normalised unit Gaussian in two dimensions, and the prior, except in
`bilby-shaped`, is uniform on [-10, 10]^2, so ln Z = -ln 400. In the `cut` ones the likelihood is
zero outside radius 5.

The versions: bilby 2.8.2 over dynesty 3.1, blackjax
1.7.1, CPNest 0.12, jaxns 2.6.9 and 3.0.0, nessai 0.15.2, nestle 0.2.1, UltraNest 4.6.
"""

import gzip
import json
import math
import pickle
import sys
from pathlib import Path

import numpy as np

N_LIVE = 40
# Without a flow a run takes seconds, and its files are laid out the same.
NESSAI = {"nlive": N_LIVE, "maximum_uninformed": np.inf, "uninformed_acceptance_threshold": 0}
ULTRANEST = {"min_num_live_points": 64, "min_ess": 0, "dlogz": 10, "temporary_directory": False}


def gaussian(x, y):
    return -(x * x + y * y) / 2 - math.log(2 * math.pi)


def keep(name, data):
    """Store a file, with the working folder's path blanked at the same length."""
    folder = bytes(Path.cwd())
    data = data.replace(folder, b"_" * len(folder))
    Path(__file__).with_name(f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))


def jax_gaussian(x, y, radius):
    import jax.numpy as jnp

    return jnp.where(x * x + y * y < radius**2, gaussian(x, y), -jnp.inf)


def with_blackjax(name, radius=math.inf):
    import blackjax
    import jax
    from blackjax.ns import utils

    key, start = jax.random.split(jax.random.key(1))
    points, log_prior = utils.uniform_prior(start, N_LIVE, {"x": (-10, 10), "y": (-10, 10)})
    sampler = blackjax.nss(
        log_prior, lambda p: jax_gaussian(p["x"], p["y"], radius), num_inner_steps=6, num_delete=8
    )
    state, step, dead = sampler.init(points), jax.jit(sampler.step), []
    while not state.integrator.logZ_live - state.integrator.logZ < -3:
        key, subkey = jax.random.split(key)
        state, info = step(subkey, state)
        dead.append(info)
    final = utils.finalise(state, dead, update_info=False)
    draws = jax.scipy.special.logsumexp(utils.log_weights(key, final, 4000), axis=0)
    own = {"log_z": float(draws.mean()), "counts": utils.compute_num_live(final).tolist()}
    keep(f"{name}.pkl", pickle.dumps({"final": final, "own": own}))
    if radius == math.inf:
        keep(
            f"{name}-steps.pkl", pickle.dumps((state, [d._replace(update_info=None) for d in dead]))
        )


def with_jaxns2(name, radius=math.inf, **options):
    import jax
    import jaxns
    from tensorflow_probability.substrates.jax import distributions

    def prior():
        x = yield jaxns.Prior(distributions.Uniform(-10.0, 10.0), name="x")
        y = yield jaxns.Prior(distributions.Uniform(-10.0, 10.0), name="y")
        return x, y

    model = jaxns.Model(prior, lambda x, y: jax_gaussian(x, y, radius))
    sampler = jaxns.NestedSampler(model, num_live_points=N_LIVE, max_samples=3000, **options)
    results = sampler.to_results(*sampler(jax.random.PRNGKey(1)))
    jaxns.save_results(results, "results.json")
    keep(f"{name}.json", Path("results.json").read_bytes())
    if name == "jaxns2":
        keep(f"{name}.pkl", pickle.dumps(results))


def with_jaxns3(name, radius=math.inf):
    import jax
    from jaxns.core import NestedSampler
    from jaxns.model import Model
    from jaxns.priors import Prior
    from tensorflow_probability.substrates.jax import distributions

    def model():
        x, y = (Prior(distributions.Uniform(-10.0, 10.0), name=key).realise() for key in "xy")
        return jax_gaussian(x, y, radius)

    sampler = NestedSampler(Model(model), root_allocation_degree=N_LIVE, max_samples=1500)
    results = sampler.run(key=jax.random.PRNGKey(1)).to_result()
    results = results.trim() if radius == math.inf else results
    results.save("results.pkl")
    keep(f"{name}.pkl", Path("results.pkl").read_bytes())


def with_nessai(name):
    from nessai.flowsampler import FlowSampler
    from nessai.model import Model

    class Gaussian(Model):
        def __init__(self):
            self.names, self.bounds = ["x", "y"], {"x": [-10, 10], "y": [-10, 10]}

        def log_prior(self, p):
            return np.log(self.in_bounds(p), dtype=float) - math.log(400)

        def log_likelihood(self, p):
            return gaussian(p["x"], p["y"])

    sampler = FlowSampler(Gaussian(), output=name, seed=1, resume=False, plot=False, **NESSAI)
    sampler.run(plot=False)
    sampler.save_results(f"{name}/result.json")
    for file in ("result.hdf5", "result.json", "nested_sampler_resume.pkl"):
        keep(f"{name}-{file}", Path(name, file).read_bytes())
    return sampler


def with_cpnest(name):
    import cpnest.model

    class Gaussian(cpnest.model.Model):
        def __init__(self):
            self.names, self.bounds = ["x", "y"], [[-10, 10], [-10, 10]]

        def log_likelihood(self, p):
            return gaussian(p["x"], p["y"])

    sampler = cpnest.CPNest(Gaussian(), nlive=N_LIVE, nthreads=1, maxmcmc=100, seed=1, output=name)
    sampler.run()
    sampler.get_posterior_samples()
    chain = f"chain_{N_LIVE}_1.txt"
    for file in (chain, f"{chain}_evidence.txt", "nested_samples.dat", "posterior.dat"):
        keep(f"{name}-{file}", Path(name, file).read_bytes())
    return sampler


def with_nestle(name):
    import nestle

    result = nestle.sample(
        lambda p: gaussian(*p),
        lambda u: 20 * u - 10,
        2,
        npoints=N_LIVE,
        rstate=np.random.RandomState(1),
    )
    keep(f"{name}.pkl", pickle.dumps(result))
    return result


def with_bilby(name, sampler, priors=None, save="json", radius=math.inf, **options):
    """With the likelihood ratio, against a noise evidence of -500."""
    import bilby

    class Likelihood(bilby.Likelihood):
        def log_likelihood(self, parameters):
            return gaussian(parameters["x"], parameters["y"])

        def noise_log_likelihood(self):
            return -500.0

    bilby.core.utils.random.seed(1)
    np.random.seed(1)  # noqa: NPY002 (some samplers draw from it)
    priors = bilby.prior.PriorDict(priors or dict.fromkeys("xy", "Uniform(-10, 10)"))
    if radius < math.inf:
        priors.conversion_function = lambda p: {**p, "r": np.hypot(p["x"], p["y"])}
        priors["r"] = bilby.prior.Constraint(0, radius)
    result = bilby.run_sampler(
        Likelihood(), priors, sampler=sampler, label=name, outdir=name, save=False, **options
    )
    result.meta_data = {}  # it names the user's folders
    result.save_to_file(extension=save, outdir=name)
    for file in Path(name).glob(f"{name}_*"):
        if file.name.endswith((f"_result.{save}", "_dynesty.pickle")):
            keep(file.name, file.read_bytes())
    return result


def bilby_priors(name):
    """Each kind of prior as bilby stores it, with its values and densities at some quantiles."""
    import bilby

    kinds = vars(bilby.core.prior) | vars(bilby.gw.prior)
    unit, rows = np.array([0.001, 0.1, 0.37, 0.5001, 0.8, 0.999]), []
    for kind, *arguments in PRIORS:
        prior = kinds[kind](*arguments, latex_label="$a_(1), b=$")
        values = prior.rescale(unit)
        row = {"json": json.loads(prior.to_json()), "repr": repr(prior), "unit": unit.tolist()}
        rows.append(row | {"values": values.tolist(), "ln_prob": prior.ln_prob(values).tolist()})
    keep(f"{name}.json", json.dumps(rows).encode())


PRIORS = [
    ("Uniform", -2, 5),
    ("LogUniform", 1e-26, 1e-20),
    ("PowerLaw", 2, 0, 50),
    ("PowerLaw", -1, 2, 50),
    ("PowerLaw", -2.35, 2, 50),
    ("SymmetricLogUniform", 0.1, 30),
    ("Sine",),
    ("Sine", 0.3, 2),
    ("Cosine",),
    ("Cosine", -0.3, 1),
    ("Gaussian", 3, 0.2),
    ("Normal", -3, 20),
    ("TruncatedGaussian", 1, 2, 0, 7),
    ("TruncatedNormal", 1, 2, 4, np.inf),
    ("HalfGaussian", 3),
    ("HalfNormal", 0.3),
    ("LogNormal", 1, 0.7),
    ("LogGaussian", -1, 2),
    ("Exponential", 4),
    ("StudentT", 3, 1, 2),
    ("Beta", 2, 0.7, -1, 4),
    ("Logistic", 1, 3),
    ("Cauchy", 1, 3),
    ("Lorentzian", -1, 0.3),
    ("Gamma", 2.5, 3),
    ("ChiSquared", 3),
    ("FermiDirac", 1e-24, 1e-23),
    ("Triangular", 1, 0, 4),
    ("UniformInComponentsChirpMass", 25, 100),
    ("UniformInComponentsMassRatio", 0.125, 1),
]
DYNESTY = {"sample": "unif", "bound": "multi", "check_point_plot": False, "print_progress": False}
SHAPED = {"x": "Gaussian(1, 4)", "y": "Cauchy(0, 3)", "z": "LogUniform(1, 100)", "fixed": 2.0}
RUNS = {
    "bilby-priors": bilby_priors,
    "bilby-shaped": lambda n: with_bilby(n, "dynesty", SHAPED, "hdf5", nlive=N_LIVE, **DYNESTY),
    "bilby-dynamic": lambda n: with_bilby(
        n, "dynamic_dynesty", nlive=N_LIVE, nlive_init=N_LIVE, nlive_batch=20, maxbatch=1, **DYNESTY
    ),
    "bilby-nestle": lambda n: with_bilby(n, "nestle", save="pkl", nlive=N_LIVE),
    "bilby-ultranest": lambda n: with_bilby(n, "ultranest", **ULTRANEST),
    "bilby-ultranest-cut": lambda n: with_bilby(n, "ultranest", radius=5, **ULTRANEST),
    "bilby-nessai": lambda n: with_bilby(n, "nessai", nessai_plot=False, **NESSAI),
    "cpnest": with_cpnest,
    "nessai": with_nessai,
    "nestle": with_nestle,
    "blackjax": with_blackjax,
    "blackjax-cut": lambda name: with_blackjax(name, 5),
    "jaxns2": with_jaxns2,
    "jaxns2-cut": lambda name: with_jaxns2(name, 5),
    "jaxns2-phantoms": lambda name: with_jaxns2(name, k=2),
    "jaxns3": with_jaxns3,
    "jaxns3-cut": lambda name: with_jaxns3(name, 5),
}

if __name__ == "__main__":
    RUNS[sys.argv[1]](sys.argv[1])
