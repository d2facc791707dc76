"""Choose where the Markov chains start, and the posterior draws that make their moves."""

import math

import numpy as np

from nestvar.draws import Draws
from nestvar.refinement.chains import Walkers, independence_moves
from nestvar.refinement.pooled_sample import Sample
from nestvar.refinement.proposals import Proposal
from nestvar.support.validation import Floats, Ints

_CLIMBER_FRACTION = 0.125  # of the walkers; the rest are needed to sample the posterior
_MOST_SEARCHED = 10_000  # of the run's points, for climbers; bounds the time for a very long run
_LARGEST_ARCHIVE = 1000  # draws; more would not describe the posterior's shape any better
_FEWEST_PER_AXIS = 4  # draws in the archive, so that their differences span every direction


def starting_points(
    own: Sample, draws: Draws, proposal: Proposal, size: int, rng: np.random.Generator
) -> Walkers:
    """A few climbers, then draws from the posterior. `draws` ends with a round of `proposal`."""
    n_climbers = math.ceil(_CLIMBER_FRACTION * size)
    first = _climbers(own, draws, proposal, n_climbers)
    rest = _posterior_draws(own, draws, proposal, size - n_climbers, rng)
    return Walkers(np.vstack([first.unit, rest.unit]), np.append(first.logl, rest.logl), n_climbers)


def _climbers(own: Sample, draws: Draws, proposal: Proposal, size: int) -> Walkers:
    """The points where L most exceeds the proposal, as it does on the flank of an unknown mode."""
    rows, drawn = slice(None, None, 1 + len(own.logl) // _MOST_SEARCHED), _last_round(draws)
    unit = np.vstack([own.unit[rows], draws.unit_positions[drawn]])
    logl = np.append(own.logl[rows], draws.logl[drawn])
    log_density = np.append(proposal.log_density(own.unit[rows]), draws.log_proposal[drawn])
    highest = np.argsort(logl - log_density, kind="stable")[-size:]
    return Walkers(unit[highest], logl[highest])


def _last_round(draws: Draws) -> Ints:
    return np.flatnonzero(draws.stages == draws.stages[-1])


def _posterior_draws(
    own: Sample, draws: Draws, proposal: Proposal, size: int, rng: np.random.Generator
) -> Walkers:
    """Go on from where the last chains were, or else from the run's posterior.

    The last round's draws then replace the walkers that its proposal covers.
    """
    rows = draws.last_visited()
    if len(rows):
        unit, logl, weights = draws.unit_positions[rows], draws.logl[rows], draws.visits[rows]
    else:
        rows = _resample(own.weights, _LARGEST_ARCHIVE, rng)
        unit, logl, weights = own.unit[rows], own.logl[rows], np.ones_like(rows)
    # In order of importance weight, so that the uncovered points get their due number of walkers.
    log_weights = logl - proposal.log_density(unit)
    order = np.argsort(log_weights, kind="stable")
    chosen = order[_resample(weights[order], size, rng)]
    unit, logl = unit[chosen], logl[chosen]

    drawn = _last_round(draws)
    ends = independence_moves(log_weights[chosen], (draws.logl - draws.log_proposal)[drawn], rng)
    moved = drawn[ends[ends >= 0]]
    unit[ends >= 0], logl[ends >= 0] = draws.unit_positions[moved], draws.logl[moved]
    return Walkers(unit, logl)


def archive_of(sample: Sample, rng: np.random.Generator) -> Floats:
    """Distinct rows of the sample, drawn by their posterior weights."""
    size = max(min(int(sample.ess / 2), _LARGEST_ARCHIVE), _FEWEST_PER_AXIS * sample.unit.shape[1])
    keys = sample.logl + sample.log_masses + rng.gumbel(size=len(sample.logl))
    return sample.unit[np.argsort(keys, kind="stable")[-size:]]


def _resample(weights: Floats | Ints, size: int, rng: np.random.Generator) -> Ints:
    """Rows by systematic resampling."""
    cumulative = np.cumsum(weights)
    quantiles = (np.arange(size) + rng.random()) / size
    return np.asarray(np.searchsorted(cumulative, quantiles * cumulative[-1]))
