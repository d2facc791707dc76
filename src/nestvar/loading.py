"""Find the adapters by entry point, let the right one read a source, and say what was tried."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from nestvar.priors.stated import (
    LogPrior,
    Prior,
    Side,
    with_log_prior,
    with_stated_prior,
    with_uniform_prior,
)
from nestvar.run import ReportedEvidence, Run
from nestvar.support.validation import InputError, whole_number

# What has been parsed of the source being read, so that many adapters can look at it for one cost.
PARSED: ContextVar[dict[Any, Any] | None] = ContextVar("parsed", default=None)


class NotARunError(InputError):
    """The source is not a damaged run, but something else, such as posterior samples or settings.

    When a folder is searched, such a file next to a run is passed over.

    Attributes
    ----------
    args : tuple of str
        The message, which says what the source is and what to give instead.
    """


class UnknownFormatError(NotARunError):
    """The source is empty, or no adapter can say what it is."""


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about a source. Every adapter receives it.

    Attributes
    ----------
    n_live : int or None
        The constant number of live points, for a source that does not give the counts.
    key : str or None
        Which run to read where a source holds several.
    uniform_prior, prior
        The prior that the user stated. nestvar applies it to the run that the adapter returns.
    needs_prior : bool
        False when only a quick analysis follows, so that files which hold nothing but the prior or
        the unit cube may be left unread.
    """

    n_live: int | None = None
    key: str | None = None
    uniform_prior: tuple[Side, ...] = ()
    prior: Prior | None = None
    needs_prior: bool = True


def load(
    source: object,
    *,
    n_live: int | None = None,
    key: str | None = None,
    prior: Prior | None = None,
    log_prior: LogPrior | None = None,
) -> Run:
    """Read a run. The format is told from the content, and no code in a file is run.

    Parameters
    ----------
    source : path or object
        A path, a file root (PolyChord, MultiNest), a sampler or its results, a Run, or an
        object or netCDF file that nestvar made.
    n_live : int, optional
        The constant number of live points, for a source that does not give the counts.
    key : str, optional
        Which run to read where a source holds several. The error for such a source lists them.
    prior : mapping, callable or path, optional
        The prior that the run was made with, for a source that does not hold it: a mapping from
        parameter names to frozen SciPy distributions or ``(low, high)`` pairs, a prior transform
        as dynesty takes it, or a prior file. Parameters that it does not name are derived ones.
        The check "prior" tests it against the points. For another prior, see `reweight`.
    log_prior : callable, float or array_like of shape (n_points,), optional
        In place of `prior`, ln of the normalised prior density: a function of one point's
        parameters, one number for a uniform prior, or its value at each of the Run's `positions`.

    Returns
    -------
    Run
        The validated run.

    Raises
    ------
    InputError
        If the source is not a run or is damaged, or if some of its points lie outside `prior`.
    FileNotFoundError
        If there is no such file or file root.

    Examples
    --------
    >>> import nestvar
    >>> table = {"logl": [-3.0, -2.0, -1.0, -0.5], "x": [0.9, 0.2, 0.6, 0.5]}
    >>> nestvar.load(table, n_live=2, prior={"x": (0, 1)}).prior.distributions
    ('Uniform(minimum=0, maximum=1)',)
    """
    if prior is not None and log_prior is not None:
        raise InputError("got both prior and log_prior; give one of them")
    run = read_run(source, ReadOptions(n_live, key, prior=prior))
    return run if log_prior is None else with_log_prior(run, log_prior)


def read_run(source: object, options: ReadOptions) -> Run:
    """The run of a source, which must hold more than a reported evidence."""
    found = read(source, options)[1]
    if isinstance(found, ReportedEvidence):
        raise InputError(
            f"{_label(source)}: {found.reason} (summary and compare show the sampler's own ln Z)"
        )
    return found


def _label(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return str(os.fspath(source))
    return f"{type(source).__name__} object"


def read(source: object, options: ReadOptions) -> tuple[str, Run | ReportedEvidence]:
    """Return the format of the adapter that recognised `source`, and its run."""
    if options.n_live is not None:
        whole_number(options.n_live, "n_live", 1)
    if options.uniform_prior and options.prior is not None:
        raise InputError("got both --prior and --uniform-prior; give one of them")
    label = _label(source)
    if isinstance(source, str | os.PathLike):
        source = Path(os.path.expanduser(label))  # noqa: PTH111 (Path's raises on "~draft")
    token = PARSED.set({})
    try:
        name, run = _first_reading(source, label, options)
    finally:
        PARSED.reset(token)
    try:
        if isinstance(run, Run) and options.uniform_prior:
            run = with_uniform_prior(run, options.uniform_prior)
        elif isinstance(run, Run) and options.prior is not None:
            run = with_stated_prior(run, options.prior)
    except InputError as error:
        raise InputError(f"{label}: {error}") from error
    return name, run


def _first_reading(
    source: object, label: str, options: ReadOptions
) -> tuple[str, Run | ReportedEvidence]:
    for entry, adapter in adapters().items():
        name = getattr(adapter, "FORMAT", entry)
        try:
            run = adapter.read(source, options)
        except InputError as error:
            kind = NotARunError if isinstance(error, NotARunError) else InputError
            raise kind(f"{label}: {error}") from error
        except OSError as error:
            cause = error.strerror or str(error)
            raise InputError(f"{label}: cannot be read ({cause}); check the file") from error
        except Exception as error:  # parsers raise all kinds of things on damaged input
            raise InputError(
                f"{label}: not laid out as the {entry} reader expects ({type(error).__name__}: "
                f"{str(error)[:200]}). If its own program opens it, the layout is one that "
                "nestvar does not know: give its points as a table. If not, it is damaged"
            ) from error
        if run is not None:
            return name, run
    if isinstance(source, Path) and (root := _only_run_in(source)):
        return _first_reading(Path(root), root, options)
    raise _unrecognised(source, label)


def _only_run_in(folder: Path) -> str | None:
    """The file root of a folder that holds the files of exactly one sampler's run."""
    try:
        names = {entry.name for entry in folder.iterdir()}
    except OSError:
        return None
    finders = (adapter.runs_in for adapter in adapters().values() if hasattr(adapter, "runs_in"))
    roots = {root for runs_in in finders for root in runs_in(folder, names)}
    return roots.pop() if len(roots) == 1 and not Path(*roots).is_dir() else None


@cache
def adapters() -> Mapping[str, ModuleType]:
    """The installed adapters, lowest PRIORITY first."""
    found = {}
    for point in entry_points(group="nestvar.adapters"):
        try:
            found[point.name] = point.load()
        except Exception as error:  # one broken plugin must not stop the others
            warnings.warn(f"the adapter {point.name!r} failed to import: {error!r}", stacklevel=2)
    return dict(sorted(found.items(), key=lambda item: (getattr(item[1], "PRIORITY", 0), item[0])))


def _unrecognised(source: object, label: str) -> Exception:
    if isinstance(source, Path):
        if not source.exists():
            return FileNotFoundError(f"{label}: no such file or file root; check the path")
        if source.is_dir():
            return InputError(
                f"{label}: a folder, not a run; name a run's file or file root, or read all the "
                "runs in it with nestvar.catalogue"
            )
        if not source.is_file():
            return NotARunError(f"{label}: not a regular file; save the run to a file first")
        if source.stat().st_size == 0:
            return UnknownFormatError(f"{label}: the file is empty; copy or save it again")
    if isinstance(source, list | tuple) and any(isinstance(s, str | os.PathLike) for s in source):
        return InputError("got several paths; give one, or read them all with nestvar.catalogue")
    for adapter in adapters().values():
        with suppress(Exception):  # an explanation is a courtesy, and the general one follows
            if hasattr(adapter, "explain") and (cause := adapter.explain(source)):
                return NotARunError(f"{label}: {cause}")
    if not adapters():
        return InputError(f"{label}: nestvar's readers are missing; install it again")
    plugins = [
        getattr(adapter, "DESCRIPTION", name)
        for name, adapter in adapters().items()
        if not getattr(adapter, "__name__", "").startswith("nestvar_adapters.")
    ]
    return UnknownFormatError(
        f"{label}: not a nested-sampling run that nestvar knows. Give a sampler's own output, or a "
        "table with a column logl; docs/sources.md lists every format"
        + (f". Plugins also read: {'; '.join(plugins)}" if plugins else "")
    )
