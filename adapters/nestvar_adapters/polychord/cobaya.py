"""What Cobaya adds to a PolyChord run: a layout of files, its own evidence, and the prior.

Cobaya gives PolyChord a uniform prior on a box, and as ln L the log posterior plus ln of the box's
volume. So the prior of the run is that box, whatever densities the user chose.
"""

import math
import re
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import fortran, unit_cube

_RAW = "polychord_raw"
# Each of Cobaya's entries, and what parts it from the prefix unless that is empty.
_ENTRIES = {
    _RAW: "_",
    "clusters": "_",
    ".logZ": "",
    "1.txt": ".",
    "input.yaml": ".",
    "updated.yaml": ".",
    "updated.dill_pickle": ".",
}
_CONFIDENCE = 0.9999995  # Cobaya's default for confidence_for_unbounded
_MALFORMED = (ArithmeticError, AttributeError, KeyError, TypeError, ValueError)
_ROUNDING = 1e-13  # relative, of a sum of several columns that have 15 digits each


class Output(NamedTuple):
    """Cobaya's `output` setting. The prefix is empty if that ended in a slash."""

    folder: Path
    prefix: str

    def entry(self, name: str) -> Path:
        """The path of one of Cobaya's files or folders."""
        return self.folder / (self.prefix + _ENTRIES[name] * bool(self.prefix) + name)

    @property
    def root(self) -> str:
        """PolyChord's file root."""
        return f"{self.entry(_RAW)}/{self.prefix}"

    @property
    def names(self) -> set[str]:
        """The names that the run's entries may have in the folder."""
        return {self.entry(name).name for name in _ENTRIES}

    @property
    def raw_folder(self) -> Path:
        """The folder of PolyChord's own files."""
        return self.entry(_RAW)


def outputs_named_by(path: Path) -> list[Output]:
    """Each output that `path` may be, or may be an entry of."""
    prefixes = (path.name.removesuffix(name).removesuffix(_ENTRIES[name]) for name in _ENTRIES)
    outputs = [Output(path.parent, prefix) for prefix in dict.fromkeys(prefixes)]
    found = [output for output in outputs if path.name in output.names]
    if not path.is_file():
        found += [Output(path.parent, path.name), Output(path, "")]
    return found


def output_of_root(root: str) -> Output | None:
    """The output whose raw folder holds the PolyChord files of `root`."""
    file = Path(root + ".stats").absolute()
    output = Output(file.parent.parent, file.name.removesuffix(".stats"))
    return output if output.raw_folder == file.parent else None


def read_evidence(output: Output) -> tuple[float, float] | None:
    """ln Z and its error in the .logZ file. They allow for the discarded first draws."""
    text = fortran.read_text(output.entry(".logZ"))
    values = dict(re.findall(r"(?m)^(logZ|logZstd): *(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*$", text))
    if "logZ" not in values:
        return None
    return float(values["logZ"]), float(values.get("logZstd", math.nan))


def with_prior(run: Run, output: Output) -> Run:
    """The run with the box of updated.yaml, if the run's own columns confirm its volume."""
    path = output.entry("updated.yaml")
    if not path.is_file():
        return run
    import yaml

    try:
        # This loader builds only strings, lists and dicts, whatever tags the file has.
        settings = yaml.load(fortran.read_text(path), yaml.BaseLoader)
        box = _read_box(settings)
        n_terms = 1 + len(_section(settings, "prior")) + len(settings["likelihood"])
    except (yaml.YAMLError, InputError, RecursionError, *_MALFORMED):
        return unit_cube.note_unusable(run, path, "it is not laid out as Cobaya writes it")
    has_names = run.names is None or run.names[: len(box)] == tuple(box)
    if not (has_names and _has_volume(run, list(box.values()), n_terms)):
        return unit_cube.note_unusable(run, path, "its box is not the one that this run had")
    found = toolkit.with_recovered_prior(run, dict(enumerate(box.values())), path.name)
    # Cobaya never renormalises a prior that a function cuts: the rest has zero posterior.
    return found if found.prior is None else replace(found, constrained_prior=False)


def _section(settings: Any, name: str) -> dict[str, Any]:
    section = settings.get(name)
    return section if isinstance(section, dict) else {}


def _read_box(settings: Any) -> dict[str, tuple[float, float]]:
    """The bounds of each sampled parameter, in the order of the run's columns."""
    options = _section(settings["sampler"], "polychord")
    confidence = _number(options.get("confidence_for_unbounded", _CONFIDENCE))
    return {
        name: _bounds(entry["prior"], confidence)
        for name, entry in settings["params"].items()
        if isinstance(entry, dict) and isinstance(entry.get("prior"), dict | list)
    }


def _bounds(prior: Any, confidence: float) -> tuple[float, float]:
    """The prior's support, or if that is unbounded its central interval of this probability."""
    given = dict(zip(("min", "max"), prior, strict=True)) if isinstance(prior, list) else {**prior}
    family = given.pop("dist", "uniform")
    arguments = {name: _number(value) for name, value in given.items()}
    if arguments.keys() & {"min", "max"}:
        low, high = arguments.pop("min", 0.0), arguments.pop("max", 1.0)
        if family == "truncnorm":
            loc, scale = arguments.get("loc", 0.0), arguments.get("scale", 1.0)
            arguments |= {"a": (low - loc) / scale, "b": (high - loc) / scale}
        else:
            arguments |= {"loc": low, "scale": high - low}
    loc, scale = arguments.get("loc", 0.0), arguments.get("scale", 1.0)
    tails = np.array([1 - confidence, 1 + confidence]) / 2
    # The two usual families are worked out here, since scipy.stats is slow to import.
    if family == "uniform":
        return loc, loc + scale
    if family == "norm":
        low, high = map(NormalDist(loc, scale).inv_cdf, tails)
        return low, high
    distribution = toolkit.Distribution.of(f"scipy.stats.{family}", **arguments)
    is_bounded = np.isfinite(distribution.bounds).all()
    low, high = distribution.bounds if is_bounded else distribution.quantile(tails)
    return float(low), float(high)


def _number(text: Any) -> float:
    return float(re.sub(r"(?i)\.inf", "inf", str(text) if isinstance(text, str | float) else ""))


def _has_volume(run: Run, sides: list[tuple[float, float]], n_terms: int) -> bool:
    """Whether ln L exceeds the last columns, the log priors and likelihoods, by ln(volume)."""
    widths = np.array([high - low for low, high in sides])
    if run.positions is None or run.positions.shape[1] < len(sides) + n_terms:
        return False
    if not (len(sides) and (widths > 0).all()):
        return False
    terms, logl = run.positions[-1, -n_terms:], unit_cube.all_logl(run)[-1]
    slack = 1e-6 + _ROUNDING * np.abs(terms).sum()
    return bool(abs(logl - terms.sum() - np.log(widths).sum()) < slack)
