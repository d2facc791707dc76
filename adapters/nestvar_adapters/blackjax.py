"""The particles of blackjax's nested sampler: finalised, or as the state and the dead steps."""

import math
from typing import Any, NamedTuple

import numpy as np

from nestvar import InputError, Run
from nestvar_adapters import toolkit
from nestvar_adapters._common import objects, pytrees
from nestvar_adapters.toolkit import Columns, Fields, Floats, ReadOptions

PRIORITY = 46

# A pickled named tuple keeps its class and values, but not their names.
_FIELDS = {
    "StateWithLogLikelihood": ("position", "logdensity", "loglikelihood", "loglikelihood_birth"),
    "NSIntegrator": ("logX", "logZ", "logZ_live"),
}


class _Particles(NamedTuple):
    logl: Floats
    births: Floats  # NaN for a draw from the prior
    names: tuple[str, ...] | None
    positions: Floats | None
    log_prior: Floats | None


def read(source: object, options: ReadOptions) -> Run | None:
    """Read the one whole run in `source`, or join its steps."""
    with objects.open_source(source) as root:
        blocks, totals = _gather(root, options.key)
    if not blocks:
        return None
    whole = {path: block for path, block in blocks.items() if _is_whole(block)}
    particles = objects.choose_run(whole, options.key) or _join(list(blocks.values()))
    if not _is_whole(particles):
        raise InputError(
            "these blackjax particles are not one whole run: the dead points or the final live "
            "points are missing, or repeat. Give blackjax.ns.utils.finalise(state, dead)"
        )
    return _run(particles, totals[0] if len(totals) == len(whole or [0]) == 1 else None)


def _gather(root: Any, key: str | None) -> tuple[dict[str, _Particles], list[float]]:
    """Every set of particles by its path, and the evidence of every integrator."""
    blocks, totals = {}, []
    for path, node in pytrees.walk(root):
        fields = _named_fields(node)
        if "loglikelihood" in fields and "loglikelihood_birth" in fields:
            blocks["/".join(path)] = _particles(fields)
        elif "logZ" in fields and "logZ_live" in fields:
            parts = [toolkit.number(pytrees.leaf(fields[name])) for name in ("logZ", "logZ_live")]
            totals += [] if None in parts else [toolkit.logsumexp(np.array(parts))]
    inside = objects.runs_at_key(blocks, key)
    return (inside, []) if 0 < len(inside) < len(blocks) else (blocks, totals)


def _named_fields(node: Any) -> Fields:
    kind, values = toolkit.record(node)
    names = _FIELDS.get(kind, ())
    positional = dict(zip(names, values, strict=True)) if len(names) == len(values) else {}
    return objects.members(node) or positional


def _particles(fields: Fields) -> _Particles:
    """One step's particles, or those of many steps that `lax.scan` stacked."""
    shape = np.shape(pytrees.leaf(fields["loglikelihood"]))
    flat = {
        name: np.ravel(pytrees.leaf(fields[name]))
        for name in ("loglikelihood", "loglikelihood_birth", "logdensity", "logprior")
        if name in fields
    }
    logl, births = (toolkit.array(flat[name], name) for name in list(flat)[:2])
    if len(births) != len(logl):
        raise InputError("loglikelihood and loglikelihood_birth differ in length; save them again")
    # Before it joined blackjax, the sampler had the names particles and logprior.
    names, positions = pytrees.columns(fields.get("position", fields.get("particles")), shape)
    prior = "logdensity" if "logdensity" in flat else "logprior"
    return _Particles(
        logl, births, names, positions, toolkit.optional_array(flat, prior, len(logl))
    )


def _join(blocks: list[_Particles]) -> _Particles:
    def rows(parts: list[Floats | None]) -> Floats | None:
        present = [part for part in parts if part is not None]
        fit = len(present) == len(parts) and len({part.shape[1:] for part in present}) == 1
        return np.concatenate(present) if fit else None

    return _Particles(
        np.concatenate([block.logl for block in blocks]),
        np.concatenate([block.births for block in blocks]),
        blocks[0].names,
        rows([block.positions for block in blocks]),
        rows([block.log_prior for block in blocks]),
    )


def _from_prior(births: Floats) -> Any:
    """The first points' births are NaN, or -inf in early versions."""
    return np.isnan(births) if np.isnan(births).any() else births == -np.inf


def _is_whole(particles: _Particles) -> bool:
    """Whether as many points outlive the last step as there were at first, and none is lost."""
    logl, first = particles.logl, _from_prior(particles.births)
    if first.all() or not first.any():
        return False
    last = particles.births[~first].max()
    return bool(
        (logl > last).sum() <= first.sum() <= (logl >= last).sum()
        and np.isin(particles.births[~first], logl).all()
    )


def _run(particles: _Particles, log_z: float | None) -> Run:
    order = np.argsort(particles.logl, kind="stable")
    logl, births = toolkit.ordered_logl(particles.logl[order]), particles.births[order]
    first = _from_prior(births)
    # A step's points die one by one, and only then are replaced.
    n_born = first.sum() + np.searchsorted(np.sort(births[~first]), particles.logl[order])
    positions = None if particles.positions is None else particles.positions[order]
    stored = (
        None if positions is None or particles.log_prior is None else particles.log_prior[order]
    )
    log_prior, notes = objects.users_log_prior(stored, "logdensity")
    columns = Columns(
        logl=logl,
        counts=n_born - np.arange(len(logl)),
        birth_logl=toolkit.with_zeros(np.where(first, -np.inf, births)),
        positions=positions,
        log_prior=log_prior,
    )
    # The running total does not count a plateau down, though blackjax's final weights do.
    reported = None if logl[0] == logl[1] else objects.as_evidence(log_z, math.nan)
    return toolkit.assemble(
        columns, names=particles.names, reported=reported, sampler="blackjax", notes=notes
    )
