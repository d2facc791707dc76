"""One self-contained HTML page about one run or several."""

import base64
import io
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nestvar.analysis.flags import is_flagged
from nestvar.analysis.queries import AnyAnalysis
from nestvar.analysis.sequence import Analysis
from nestvar.checks.result import NOT_OF_THE_SAMPLER
from nestvar.comparison.ranking import Ranked, analyses_by_name, rank_models
from nestvar.estimators import DEFAULT_ESTIMATORS
from nestvar.reporting import phrases, plots, ranking
from nestvar.reporting.check_plots import plot_checks, plot_volumes
from nestvar.reporting.comparison_plot import plot_compare
from nestvar.reporting.drawing import SIGN
from nestvar.reporting.methods import methods
from nestvar.reporting.phrases import Record
from nestvar.reporting.prior_plot import plot_prior
from nestvar.reporting.record import Request, record_of
from nestvar.run import STATUSES
from nestvar.support.atomic import replacing
from nestvar.support.formatting import printable

# The page may load nothing and run nothing, whatever a name in it holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PANEL = (4.2, 3.2)  # inches: its labels can still be read at the width of a phone
_ABOUT = {
    "keeton_log": "from ln L and the counts alone",
    "keeton": "Keeton (2011), as published",
    "skilling": "Skilling (2006), from H",
    "reported": "the sampler's own",
    "measured": "volumes from the positions",
    "refined": "from new likelihood calls",
    "simulated": "1000 draws of the volumes",
}


def report(
    models: Mapping[str, object], path: str | os.PathLike[str], *, quick: bool = False
) -> None:
    """Write a self-contained HTML report on one run, or on a comparison of several.

    It gives each estimate to quote, the checks, the plots, and a methods paragraph for a paper.

    Parameters
    ----------
    models : mapping of str to path, Run or object
        Each model's name, and anything that `nestvar.load` takes.
    path : str or path-like
        The file to write. It appears only once it is complete.
    quick : bool, default False
        Do not measure the prior volumes, which is the slow step.

    Raises
    ------
    InputError
        If a source cannot be read as a run, or `path` is one of the inputs.

    Examples
    --------
    >>> import nestvar
    >>> run = nestvar.sample(  # a unit Gaussian, with a uniform prior on [-5, 5]
    ...     lambda x: -x[:, 0] ** 2 / 2, lambda u: 10 * u - 5, 1, n_live=50, vectorized=True, rng=0
    ... )
    >>> nestvar.report({"gaussian": run}, "report.html", quick=True)
    """
    runs = analyses_by_name(models, quick)
    with replacing(path, models.values()) as draft:
        draft.write_text(page(runs), encoding="utf-8")


def page(runs: Mapping[str, AnyAnalysis], unread: Sequence[str] = ()) -> str:
    """Return the report. `unread` has a message for each input that is missing from it."""
    request = Request(estimators=(*DEFAULT_ESTIMATORS, "simulated"))
    rows = rank_models(runs, "best", None, 0)
    records = {row.model: record_of(runs[row.model], request) for row in rows}
    several = len(rows) > 1
    parts = [
        "<h1>Evidence report</h1>",
        _tag("p", " ".join(ranking.headline(rows, SIGN)), "conclusion") if several else "",
        *(_card(row, records[row.model]) for row in rows),
        *(_tag("p", f"Not read: {message}", "fail") for message in unread),
        _comparison_section(runs, rows) if several else "",
        *(_run_section(name, runs[name], record) for name, record in records.items()),
        _methods_section(records),
    ]
    style = files("nestvar.reporting").joinpath("report.css").read_text(encoding="utf-8")
    body = "\n".join(parts)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>Evidence report</title>\n<style>\n{style}</style>\n</head>\n"
        f"<body>\n{body}\n</body>\n</html>\n"
    )


def _tag(name: str, text: str, css: str = "", label: str = "") -> str:
    """An element that holds text. All of the user's text reaches the page through here."""
    attribute = f' class="{css}"' if css else ""
    attribute += f' data-label="{escape(label)}"' if label else ""
    return f"<{name}{attribute}>{escape(printable(text))}</{name}>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], css: str) -> str:
    head = "".join(_tag("th", cell) for cell in header)
    # On a phone a row may be stacked, each cell next to its label.
    cells = (zip(header, row, strict=True) for row in rows)
    lines = ("".join(_tag("td", c, _style_of(c), label) for label, c in row) for row in cells)
    inside = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f'<div class="scroll"><table class="{css}">\n<thead><tr>{head}</tr></thead>\n'
        f"<tbody>{inside}</tbody>\n</table></div>"
    )


def _style_of(cell: str) -> str:
    status = cell.partition(" (")[0]
    return status if status in STATUSES else ""


def _panel(size: tuple[float, float] = _PANEL) -> Axes:
    return Figure(size, layout="constrained").subplots()


def _picture(ax: Axes, caption: str) -> str:
    stream, figure = io.BytesIO(), ax.figure
    assert isinstance(figure, Figure)
    figure.savefig(stream, format="png", dpi=170, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    image = (
        f'<img src="{source}" alt="{escape(caption)}" width="{figure.get_figwidth() * 100:.0f}">'
    )
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"


def _card(row: Ranked, record: Record) -> str:
    """The estimate to quote and why. Its status is the comparison's, which knows of the others."""
    flags = [name for name in record["best_doubts"] if name not in phrases.headline_checks(record)]
    said = [*phrases.reasons(record), *(record["checks"][name]["message"] for name in flags)]
    said += phrases.forecast_text(record)
    advice = ""
    if record["needs_prior"]:
        advice = _tag("p", phrases.PRIOR_ADVICE) + _tag("pre", phrases.prior_command())
    title = f"{row.model} ({row.estimator}), status: {ranking.status_of(row)}"
    return (
        f'<div class="card {row.status}">{_tag("strong", title)}'
        f"{_tag('p', phrases.log_z_text(record['best'], SIGN), 'estimate')}"
        f"{''.join(_tag('p', sentence) for sentence in said)}{advice}</div>"
    )


def _run_section(name: str, analysis: AnyAnalysis, record: Record) -> str:
    estimates = [(*cells, _ABOUT[cells[0]]) for cells in phrases.estimator_cells(record)]
    modes = phrases.mode_cells(record, SIGN)
    added = [check for check in record["checks"] if check in NOT_OF_THE_SAMPLER]
    of_sampler = [check for check in record["checks"] if check not in added]
    verdict = f"Checks of the sampler's own estimate (verdict: {record['verdict']})"
    pictures = _pictures(analysis) if isinstance(analysis, Analysis) else []
    return "\n".join(
        [
            _tag("h2", name),
            _tag("p", phrases.run_facts(record, SIGN), "quiet"),
            "<h3>Estimators</h3>",
            _table((*phrases.ESTIMATORS_HEADER, "what it is"), estimates, "estimators"),
            f"<h3>Modes</h3>{_table(phrases.MODES_HEADER, modes, 'numbers')}" if modes else "",
            _checks_table(verdict, record, of_sampler),
            _checks_table("Other checks, which do not judge the sampler", record, added),
            f'<div class="panels">{"".join(pictures)}</div>',
        ]
    )


def _checks_table(title: str, record: Record, names: list[str]) -> str:
    """A table of these checks, the most serious first."""
    if not names:
        return ""
    checks = record["checks"]
    ordered = phrases.most_serious_first(checks, names)
    rows = [(name, checks[name]["status"], checks[name]["message"]) for name in ordered]
    return _tag("h3", title) + _table(("check", "status", "finding"), rows, "checks")


def _pictures(analysis: Analysis) -> list[str]:
    """One picture for each panel, so that they can stack on a narrow page."""
    drawings: list[tuple[Callable[..., Axes], str]] = [
        (plots.plot_estimators, "The estimators, with 1- and 2-sigma bars."),
        (plots.plot_evidence_trace, "The build-up of the evidence, with 1-sigma bands."),
        (plots.plot_simulated, "ln Z for simulated volumes, under the analytic curves."),
    ]
    if analysis.volume_bias is not None:
        caption = "The sampler's bias in ln X. Unbiased sampling stays within the grey bands."
        drawings.insert(0, (plot_volumes, caption))
    if analysis.prior.sample is not None:
        caption = "The run's points, weighted by prior mass, against its prior."
        drawings.insert(0, (plot_prior, caption))
    pictures = [_picture(draw(analysis, ax=_panel()), caption) for draw, caption in drawings]
    insertion, neighbours, counts = plot_checks(analysis, ax=[_panel() for _ in range(3)])
    flat = "Flat for unbiased sampling (grey: 95% range)."
    for ax, check, caption in (
        (insertion, "insertion_index", f"Where new points ranked in ln L. {flat}"),
        (neighbours, "neighbours", f"How near new points lay to old ones. {flat}"),
    ):
        if analysis.diagnosis[check].status != "skipped":
            pictures.append(_picture(ax, caption))
    return [*pictures, _picture(counts, "The number of live points against prior volume.")]


def _comparison_section(runs: Mapping[str, AnyAnalysis], rows: list[Ranked]) -> str:
    ax = plot_compare(runs, ax=_panel((4.6, 1.0 + 0.7 * len(rows))))
    css = "warn" if any(is_flagged(row.status) for row in rows) else "quiet"
    return "\n".join(
        [
            "<h2>Comparison</h2>",
            _table(ranking.ODDS, ranking.odds_cells(rows, SIGN), "numbers odds"),
            *(_tag("p", note, css) for note in ranking.footnotes(rows)),
            _picture(
                ax,
                "Evidence against the best model, with each run's own 1- and 2-sigma bars. "
                "The probabilities assume equal prior odds and the same data.",
            ),
        ]
    )


def _methods_section(records: Mapping[str, Record]) -> str:
    paragraph, references = methods(records, SIGN)
    caution = "No check of a single run can see a mode that the sampler never found."
    return "\n".join(
        [
            "<h2>Methods</h2>",
            _tag("blockquote", paragraph),
            f"<ul>{''.join(_tag('li', entry) for entry in references)}</ul>",
            _tag("p", caution, "quiet"),
        ]
    )
