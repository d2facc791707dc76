"""How often `merge` takes sound repeats for different models, and sees models that do differ."""

from dataclasses import replace

import numpy as np

import nestvar
from known_problems import TUNING, UNTUNED
from real_runs import results
from study import arguments, publish, seeds


def raised(run, offset):
    """The run of a likelihood with another constant."""
    shifted = {name: getattr(run, name) + offset for name in ("logl", "live_logl", "birth_logl")}
    return replace(run, **shifted)


def moved(run, sigmas):
    """The run of a likelihood whose peak lies elsewhere on the first axis, with the same Z."""
    step = np.zeros(run.positions.shape[1])
    step[0] = sigmas * nestvar.summary(run, kind="parameters", quick=True)["sd"].iloc[0]
    return replace(run, positions=run.positions + step, unit_positions=None)


CHANGES = {
    "none (false alarms)": lambda run: run,
    "ln L + 0.5": lambda run: raised(run, 0.5),
    "ln L + 3": lambda run: raised(run, 3.0),
    "one parameter moved by 1 sd": lambda run: moved(run, 1.0),
}


def is_flagged(first, second):
    notes = nestvar.merge([first, second], quick=True).notes
    return any(note.check == "same_model" and note.status == "fail" for note in notes)


def main():
    options = arguments(__doc__)
    flags = {change: [] for change in CHANGES}
    for name in TUNING | UNTUNED:
        runs = [nestvar.load(results(name, seed)) for seed in seeds(10, options.scale)]
        for first, second in zip(runs[::2], runs[1::2], strict=False):
            for change, changed in CHANGES.items():
                flags[change].append(is_flagged(first, changed(second)))
    rows = [(change, f"{sum(found)} of {len(found)}") for change, found in flags.items()]
    publish("comparing.md", "same model", ("difference", "pairs flagged"), rows, options.write)


if __name__ == "__main__":
    main()
