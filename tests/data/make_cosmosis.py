"""Write the CosmoSIS chains beside this file: python make_cosmosis.py multinest polychord ...

Made with CosmoSIS 3.26. The model is a unit Gaussian in x and y. x has a uniform prior on
[-10, 10], and y a Gaussian one of width 4, cut to the same range.
"""

import gzip
import os
import re
import sys
import tempfile
from pathlib import Path

import cosmosis
import numpy as np

HERE = Path(__file__).resolve().parent
SETTINGS = {
    "multinest": {"live_points": 50, "max_iterations": 9999, "random_seed": 1, "feedback": False},
    "polychord": {"live_points": 50, "nprior": 100, "random_seed": 1, "num_repeats": 10},
    "dynesty": {"nlive": 50, "sample": "unif", "dlogz": 0.1},
    "nautilus": {
        "n_live": 60,
        "n_eff": 100,
        "n_batch": 20,
        "f_live": 0.1,
        "n_networks": 0,
        "seed": 1,
    },
    "emcee": {"walkers": 8, "samples": 10, "nsteps": 10},
}
MACHINE = rb"#(platform|uuid|workdir|username|host|\w+_git_version)"
MODULE = """
import numpy as np
def setup(options):
    return {}
def execute(block, config):
    x, y = block["p", "x"], block["p", "y"]
    block["p", "r"] = np.hypot(x, y)
    block["likelihoods", "gauss_like"] = -(x * x + y * y) / 2 - np.log(2 * np.pi)
    return 0
"""

for sampler in sys.argv[1:]:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("clusters").mkdir()  # PolyChord expects it
        np.random.seed(1)  # noqa: NPY002 (CosmoSIS draws from the global state)
        Path("gauss.py").write_text(MODULE)
        Path("values.ini").write_text("[p]\nx = -10.0 0.0 10.0\ny = -10.0 0.0 10.0\n")
        Path("priors.ini").write_text("[p]\ny = gaussian 0.0 4.0\n")
        pipeline = {"modules": "gauss", "values": "values.ini", "priors": "priors.ini"}
        sections = {
            "runtime": {"sampler": sampler, "root": ".", "verbosity": "quiet"},
            "output": {"filename": "chain.txt", "privacy": True},
            "pipeline": {**pipeline, "extra_output": "p/r"},
            "gauss": {"file": "gauss.py"},
            sampler: SETTINGS[sampler],
        }
        cosmosis.run_cosmosis(cosmosis.Inifile(sections))
        lines = Path("chain.txt").read_bytes().splitlines(keepends=True)
        text = b"".join(line for line in lines if not re.match(MACHINE, line))
        (HERE / f"cosmosis-{sampler}.txt.gz").write_bytes(gzip.compress(text, mtime=0))
        os.chdir(HERE)
