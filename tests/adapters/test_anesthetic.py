"""anesthetic's objects. It rewires pandas when imported, so they are made in another process."""

from helpers import python

CODE = """
import numpy as np, pytest, nestvar
from anesthetic import NestedSamples
from nestvar.sampler import perfect

rng = np.random.default_rng(0)
run = perfect.perfect_run(perfect.gaussian(4, 10.0), 100, 1200, rng, births=True)
logl = np.append(run.logl, run.live_logl)
data = rng.normal(size=(len(logl), 2))
for births in (run.birth_logl, 100):
    samples = NestedSamples(data, columns=["index", "logZ"], logL=logl, logL_birth=births)
    assert nestvar.load(samples).names == ("index", "logZ")
    for beta in (1, 0.3, 2):
        found = nestvar.load(samples.set_beta(beta))
        ours = nestvar.estimate(found, "keeton").log_z
        assert ours == pytest.approx(samples.set_beta(beta).logZ(), abs=0.02)
        assert [note.status for note in found.notes] == ["pass"] * (beta != 1)
    with pytest.raises(nestvar.InputError, match="beta = 0"):
        nestvar.load(samples.prior())
    for part in (samples.iloc[300:], samples.iloc[::3]):
        assert "source" in nestvar.check(part).flagged
    if "logL_birth" in samples:
        assert "first rows" in nestvar.check(samples.iloc[300:].recompute())["source"].message
print("done")
"""


def test_nested_samples_are_read_as_what_they_are():
    assert python(CODE) == "done\n"
