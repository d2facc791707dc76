"""The groups dead_points, live_points and refined_draws, which hold the whole Run."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from nestvar.analysis.sequence import Analysis
from nestvar.draws import PER_CALL, Draws
from nestvar.groups import FORMAT_VERSION
from nestvar.run import Note, PriorRecord, Run, parameter_names, prior_of_earlier_release
from nestvar.support.validation import InputError

# The Run's field, its variable, and that variable's dimensions.
_PER_POINT = (
    ("birth_logl", "birth_logl", ("point",)),
    ("positions", "position", ("point", "parameter")),
    ("unit_positions", "unit_position", ("point", "unit_parameter")),
    ("log_prior", "log_prior", ("point",)),
    ("nodes", "node", ("point",)),
)
# The Run's optional fields that are attributes, and the type of each. netCDF has no booleans.
_OPTIONAL = {
    "n_calls": int,
    "acceptance": float,
    "sampler_version": str,
    "constrained_prior": int,
    "frontend": str,
}


def point_groups(analysis: Analysis, names: tuple[str, ...] | None) -> dict[str, xr.Dataset]:
    """The groups, with these names for the parameters. The arrays are the user's to change."""
    run, weights = analysis.run, analysis.weights
    run = run if names == run.names else replace(run, names=names)
    n_dead = len(run.logl)
    dead = _points(run, slice(0, n_dead), logl=run.logl, n_live=run.n_live, weight=weights.dead)
    live = _points(run, slice(n_dead, run.n_points), logl=run.live_logl, weight=weights.live)
    dead.attrs = {
        "n_points": run.n_points,
        "log_x0": run.log_x0,
        "sampler": run.sampler,
        "named": int(run.names is not None),
        "notes": json.dumps([note._asdict() for note in run.notes]),
        "prior": json.dumps(run.prior and asdict(run.prior)),
        "sampler_options": json.dumps(run.sampler_options),
        **{
            k: kind(getattr(run, k)) for k, kind in _OPTIONAL.items() if getattr(run, k) is not None
        },
    }
    if run.node_parents is not None:
        dead.attrs["node_parents"] = json.dumps(run.node_parents)
    if run.reported is not None:
        dead.attrs["reported_log_z"], dead.attrs["reported_log_z_err"] = run.reported
    groups = {"dead_points": dead, "live_points": live}
    if run.refinement is not None:
        dead.attrs["n_refined"] = len(run.refinement)
        groups["refined_draws"] = _refined_draws(run.refinement)
    return groups


def _refined_draws(draws: Draws) -> xr.Dataset:
    variables: dict[str, Any] = {
        _singular(field): ("call", getattr(draws, field).copy()) for field in PER_CALL
    }
    variables["unit_position"] = (("call", "unit_axis"), draws.unit_positions.copy())
    coords = {"call": np.arange(len(draws)), "unit_axis": np.arange(draws.unit_positions.shape[1])}
    return xr.Dataset(variables, coords, {"pareto_k": draws.pareto_k, "n_calls": draws.n_calls})


def _singular(field: str) -> str:
    return "stage" if field == "stages" else field


def _draws_from_group(group: xr.Dataset | None, n_rows: int) -> Draws:
    if group is None or not np.array_equal(group["call"].values, np.arange(n_rows)):
        raise InputError(
            f"the group refined_draws should hold the run's {n_rows} new calls, in order; load "
            "the object or file as it was before they were dropped or selected"
        )
    return Draws(
        unit_positions=group["unit_position"].transpose("call", "unit_axis").values,
        **{field: group[_singular(field)].values for field in PER_CALL},
        pareto_k=float(group.attrs["pareto_k"]),
        n_calls=int(group.attrs["n_calls"]),
    )


def _points(run: Run, rows: slice, **columns: Any) -> xr.Dataset:
    variables: dict[str, Any] = {name: ("point", np.array(v)) for name, v in columns.items()}
    coords: dict[str, Any] = {"point": np.arange(rows.start, rows.stop)}
    for field, name, dims in _PER_POINT:
        if getattr(run, field) is not None:
            variables[name] = (dims, getattr(run, field)[rows].copy())
    if run.positions is not None:
        coords["parameter"] = list(parameter_names(run))
    if run.unit_positions is not None:
        coords["unit_parameter"] = np.arange(run.unit_positions.shape[1])
    return xr.Dataset(variables, coords)


def run_from_groups(dead: xr.Dataset, live: xr.Dataset, draws: xr.Dataset | None = None) -> Run:
    """The Run that `point_groups` was given."""
    attrs = dead.attrs
    stored = attrs.get("nestvar_format_version")
    if stored is None:
        raise InputError("dead_points has lost its attributes; convert the original run again")
    if stored > FORMAT_VERSION:
        raise InputError(
            f"written in nestvar's format version {stored}, but this nestvar reads up to "
            f"{FORMAT_VERSION}; upgrade nestvar"
        )
    points = np.append(dead["point"].values, live["point"].values)
    if not np.array_equal(points, np.arange(attrs["n_points"])):
        raise InputError(
            f"the groups hold {len(points)} of the run's {attrs['n_points']} points, or hold them "
            "out of order; load the object or file as it was before they were selected"
        )
    optional: dict[str, Any] = {
        field: np.concatenate([group[name].transpose(*dims).values for group in (dead, live)])
        for field, name, dims in _PER_POINT
        if name in dead
    }
    optional |= {key: kind(attrs[key]) for key, kind in _OPTIONAL.items() if key in attrs}
    if attrs["named"] and "position" in dead:
        optional["names"] = tuple(map(str, dead["parameter"].values))
    if "n_refined" in attrs:
        optional["refinement"] = _draws_from_group(draws, attrs["n_refined"])
    if "node_parents" in attrs:
        optional["node_parents"] = json.loads(attrs["node_parents"])
    if "reported_log_z" in attrs:
        optional["reported"] = (attrs["reported_log_z"], attrs["reported_log_z_err"])
    if prior := json.loads(attrs.get("prior", "null")):
        optional["prior"] = PriorRecord(**prior)
    run = Run(
        logl=dead["logl"].values,
        n_live=dead["n_live"].values,
        live_logl=live["logl"].values,
        log_x0=attrs["log_x0"],
        sampler=str(attrs["sampler"]),
        notes=tuple(Note(**note) for note in json.loads(attrs["notes"])),
        sampler_options=json.loads(attrs.get("sampler_options", "[]")),
        **optional,
    )
    return run if "prior" in attrs else replace(run, prior=prior_of_earlier_release(run))
