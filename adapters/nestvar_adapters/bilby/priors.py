"""What the priors of a bilby result say: unit positions, the log prior, and any constraint."""

import ast
import inspect
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nestvar import Note, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import objects
from nestvar_adapters.bilby.distributions import DISTRIBUTIONS
from nestvar_adapters.toolkit import Fields, Floats

_CONSTRAINTS = ("Constraint", "EOSCheck")
_LONGEST_REPR = 2000
_ROUNDING = 1e-6


class _Prior(NamedTuple):
    kind: str  # empty unless the class is bilby's own: a user's may behave in any way
    arguments: Mapping[str, float | None]


_UNKNOWN = _Prior("", {})


def with_priors(run: Run, result: Fields) -> Run:
    """The run, whose positions are the result's search parameters, with what its priors give."""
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
    if run.positions is None or run.names != names or not is_plain:
        return run
    found = _measures([priors.get(name, _UNKNOWN) for name in names], run.positions)
    if found is None:
        return run
    unit, log_prior = found
    own = run.unit_positions
    if own is not None and (own.shape != unit.shape or not np.allclose(own, unit, atol=1e-4)):
        return run
    # Under a constraint the product of the densities is no longer normalised.
    density = log_prior if constrained is False else None
    if own is not None:
        return replace(run, log_prior=density)
    note = Note("source", "pass", "The unit positions are worked out from the result's priors.")
    return replace(run, unit_positions=unit, log_prior=density, notes=(*run.notes, note))


def _is_constrained(
    priors: dict[str, _Prior], names: tuple[str, ...], result: Fields
) -> bool | None:
    """A conversion function cuts the prior only through a Constraint on what it derives."""
    kinds = [prior.kind for name, prior in priors.items() if name not in names]
    if toolkit.strings(result.get("constraint_parameter_keys")) or set(kinds) & {*_CONSTRAINTS}:
        return True
    return False if priors and all(kinds) else None


def _measures(priors: list[_Prior], positions: Floats) -> tuple[Floats, Floats] | None:
    """The unit positions and the log prior, if every prior is simple and holds its points."""
    unit, log_prior = np.empty_like(positions), np.zeros(len(positions))
    for column, prior in enumerate(priors):
        if prior.kind not in DISTRIBUTIONS:
            return None
        function = DISTRIBUTIONS[prior.kind]
        values = [prior.arguments.get(name) for name in inspect.signature(function).parameters][1:]
        if None in values:
            return None
        with np.errstate(all="ignore"):
            unit[:, column], log_density = function(positions[:, column], *np.array(values))
            log_prior += log_density
    if not (np.abs(unit - 0.5) <= 0.5 + _ROUNDING).all() or not np.isfinite(log_prior).all():
        return None
    return np.clip(unit, 0, 1), log_prior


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
        call = ast.parse(text.strip(), mode="eval").body if len(text) < _LONGEST_REPR else None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return _UNKNOWN
    if not isinstance(call, ast.Call) or call.args:
        return _UNKNOWN
    module, _, kind = ast.unparse(call.func).rpartition(".")
    arguments = {str(keyword.arg): _number(keyword.value) for keyword in call.keywords}
    return _Prior(kind, arguments) if not module or module.startswith("bilby.") else _UNKNOWN


def _number(node: ast.expr) -> float | None:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value) if abs(value) < 1e308 else None
        case ast.Name(id="inf"):
            return math.inf
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant() | ast.Name() as operand):
            size = _number(operand)
            return None if size is None else -size
        case ast.Call(func=ast.Attribute(attr="float64" | "int64"), args=[argument]):
            return _number(argument)  # as NumPy 2 prints its numbers
    return None
