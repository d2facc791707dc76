"""What the priors of a bilby result say: unit positions, the log prior, and any constraint."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nestvar import InputError, Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import objects
from nestvar_adapters.toolkit import Fields

_CONSTRAINTS = ("Constraint", "EOSCheck")


class _Prior(NamedTuple):
    kind: str  # empty unless the class is bilby's own: a user's may behave in any way
    arguments: Mapping[str, float | None]


_UNKNOWN = _Prior("", {})


def with_priors(run: Run, result: Fields) -> Run:
    """The run with the result's priors, matched by name. Its other columns are derived ones."""
    priors, is_plain = _priors(result.get("priors"))
    names = toolkit.strings(result.get("search_parameter_keys")) or ()
    constrained = _is_constrained(priors, names, result)
    notes = []
    if constrained and len(run.logl) and run.logl[0] == -np.inf:
        constrained = False
        message = (
            "This sampler keeps the points that break a Constraint, at zero likelihood, so the "
            "prior is not renormalised as it is in bilby's dynesty runs, whose ln Z is higher."
        )
        notes.append(Note("source", "pass", message))
    run = replace(run, constrained_prior=constrained, notes=(*run.notes, *notes))
    if not names or not is_plain or not set(names) <= set(run.names or ()):
        return run
    try:
        distributions = {name: _distribution(priors.get(name, _UNKNOWN)) for name in names}
    except InputError:  # a prior that is conditional, interpolated or the user's own
        return run
    found = toolkit.with_recovered_prior(run, distributions, "bilby's result")
    # Under a constraint, or what may be one, the product of the densities is not normalised.
    is_in_doubt = constrained is None and found.unit_positions is not None
    return replace(found, log_prior=None) if is_in_doubt else found


def _distribution(prior: _Prior) -> toolkit.Distribution:
    return toolkit.Distribution.of(prior.kind, **prior.arguments)


def _is_constrained(
    priors: dict[str, _Prior], names: tuple[str, ...], result: Fields
) -> bool | None:
    """A conversion function cuts the prior only through a Constraint on what it derives."""
    kinds = [prior.kind for name, prior in priors.items() if name not in names]
    if toolkit.strings(result.get("constraint_parameter_keys")) or set(kinds) & {*_CONSTRAINTS}:
        return True
    return False if priors and all(kinds) else None


def _priors(node: Any) -> tuple[dict[str, _Prior], bool]:
    """Each prior by its parameter, and whether they are in one of bilby's own dictionaries."""
    if (text := objects.as_text(node)) is not None:  # HDF5 holds the JSON as one string
        try:
            node = json.loads(text)
        except (ValueError, RecursionError):
            return {}, False
    stored = toolkit.fields(node)
    stored = toolkit.fields(stored["content"]) if _is_wrapped(stored) else stored
    home = type(node).__module__ if isinstance(node, dict) else "builtins"
    package = (objects.as_text(stored.get("__module__")) or home).partition(".")[0]
    names = [name for name in stored if isinstance(name, str) and not name.startswith("__")]
    return {name: _prior(stored[name]) for name in names}, package in ("bilby", "builtins")


def _is_wrapped(stored: Fields) -> bool:
    return set(stored) == {"__prior_dict__", "content"}


def _prior(node: Any) -> _Prior:
    if (text := objects.as_text(node)) is not None:
        return _parsed(text)
    if isinstance(node, float | int):
        return _Prior("DeltaFunction", {})
    stored = toolkit.fields(node)
    if "__prior__" in stored:
        module, kind = str(stored.get("__module__")), str(stored.get("__name__"))
        stored = toolkit.fields(stored.get("kwargs"))
    else:  # the object itself, which keeps some arguments behind properties
        module, kind = type(node).__module__, type(node).__name__
    arguments = {str(name).lstrip("_"): toolkit.number(value) for name, value in stored.items()}
    return _Prior(kind, arguments) if module.startswith("bilby.") else _UNKNOWN


def _parsed(text: str) -> _Prior:
    """A prior from its repr, which is parsed and never evaluated."""
    try:
        name, arguments = toolkit.parse_call(text)
    except InputError:
        return _UNKNOWN
    module, _, kind = name.rpartition(".")
    return _Prior(kind, arguments) if not module or module.startswith("bilby.") else _UNKNOWN
