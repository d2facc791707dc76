"""The prior of a CosmoSIS chain, from the copies of the values and priors files in its header."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Distribution, Floats

_ROUNDING = 1e-6  # in ln density; old chains give it only as the difference of two columns


def with_header_prior(run: Run, comments: Sequence[str], n_varied: int, stored: Floats) -> Run:
    """The run with the header's prior, if its density is `stored`, the chain's own, at every row.

    A tabulated prior lies in another file, and its stored density is not normalised over the range.
    """
    if run.names is None or run.positions is None or n_varied > len(run.names):
        return run
    ranges, priors = (_read_ini(comments, name) for name in ("VALUES", "PRIORS"))
    try:
        found = {
            name: _distribution(ranges[name.lower()], priors.get(name.lower()))
            for name in run.names[:n_varied]
        }
    except (InputError, KeyError, ValueError):
        return run
    columns = zip(found.values(), run.positions.T, strict=False)
    density = sum(prior.log_density(column) for prior, column in columns)
    if not np.allclose(density, stored, rtol=0, atol=_ROUNDING):
        return run
    placed = toolkit.with_recovered_prior(run, found, "the chain's header")
    # CosmoSIS has no constraints: where the pipeline fails, the likelihood is zero.
    return placed if placed.prior is None else replace(placed, constrained_prior=False)


def _read_ini(comments: Iterable[str], which: str) -> dict[str, list[str]]:
    """The words of each option in one copied file, by its column's name, section--option."""
    options, section, is_inside = {}, "", False
    for line in comments:
        if line.startswith(("START_OF_", "END_OF_")):
            is_inside = line.startswith(f"START_OF_{which}_INI")
        elif is_inside and (title := re.match(r"\[(.+?)\]", line)):
            section = title[1]
        elif is_inside and (option := re.match(r"([^=\s]+)\s*=([^;#]*)", line)):
            options[f"{section}--{option[1]}".lower()] = option[2].split()
    return options


def _distribution(values: list[str], prior: list[str] | None) -> Distribution:
    """One parameter's prior, cut to its range. CosmoSIS reads three letters of the prior's kind."""
    low, _, high = map(float, values)
    kind, *words = prior or ("uniform", low, high)
    match str(kind)[:3].lower(), [float(word) for word in words]:
        case "uni", [first, last]:
            return Distribution.of("Uniform", minimum=max(low, first), maximum=min(high, last))
        case "one", [first, last]:
            return Distribution.of("LogUniform", minimum=max(low, first), maximum=min(high, last))
        case "gau" | "nor", [mu, sigma]:
            return Distribution.of("TruncatedNormal", mu=mu, sigma=sigma, minimum=low, maximum=high)
        case "exp", [mu]:
            return Distribution.of("TruncatedExponential", mu=mu, minimum=max(low, 0), maximum=high)
    raise ValueError(kind)
