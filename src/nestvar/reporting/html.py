"""One self-contained HTML page about one run or several."""

import base64
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from matplotlib.figure import Figure

from nestvar._version import __version__
from nestvar.analysis import Analysis
from nestvar.atomic import replacing
from nestvar.estimators import DEFAULT_ESTIMATORS, RECOMMENDED
from nestvar.queries import analyse_models
from nestvar.ranking import Ranked, rank_models
from nestvar.reporting import plots, ranking
from nestvar.reporting.markup import printable
from nestvar.reporting.numbers import rounded, with_error
from nestvar.reporting.record import Request, flagged_checks, record_of
from nestvar.run import STATUSES

_SIGN = "\N{PLUS-MINUS SIGN}"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_ABOUT = {
    "keeton_log": "recommended: mean and standard deviation of ln Z",
    "keeton": "Keeton (2011), as published",
    "skilling": "Skilling (2006), from the information H",
    "reported": "the sampler's own",
    "simulated": "1000 draws of the volumes",
}
_REFERENCES = (
    "Keeton C. R., 2011, MNRAS, 414, 1418 (arXiv:1102.0996)",
    "Skilling J., 2006, Bayesian Analysis, 1, 833",
    "Fowlie A., Handley W., Su L., 2020, MNRAS, 497, 5256 (arXiv:2006.03371)",
)


def report(models: Mapping[str, object], path: str | os.PathLike[str]) -> None:
    """Write a report on the named runs to `path`, with a comparison if there are several."""
    runs = analyse_models(models)
    with replacing(path, models.values()) as draft:
        draft.write_text(page(runs), encoding="utf-8")


def page(runs: Mapping[str, Analysis], unread: Sequence[str] = ()) -> str:
    """The report. `unread` has a message for each input that is missing from it."""
    request = Request(estimators=(*DEFAULT_ESTIMATORS, "simulated"))
    records = {name: record_of(analysis, request) for name, analysis in runs.items()}
    rows = rank_models(runs, RECOMMENDED, None, 0)
    names = [row.model for row in rows]
    several = len(rows) > 1
    parts = [
        "<h1>Evidence report</h1>",
        _tag("p", ranking.headline(rows, _SIGN), "conclusion") if several else "",
        *(_tag("p", note, "warn") for note in ranking.footnotes(rows[:2]) if several),
        *(_card(name, records[name]) for name in names),
        *(_tag("p", f"Not read: {message}", "fail") for message in unread),
        *(_run_section(name, runs[name], records[name]) for name in names),
        _comparison_section(runs, rows) if several else "",
        _methods_section({name: records[name] for name in names}),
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


def _tag(name: str, text: str, css: str = "") -> str:
    """An element that holds text. All of the user's text reaches the page through here."""
    attribute = f' class="{css}"' if css else ""
    return f"<{name}{attribute}>{escape(printable(text))}</{name}>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], css: str = "") -> str:
    lines = ["".join(_tag("th", cell) for cell in header)]
    lines += ["".join(_tag("td", c, c if c in STATUSES else "") for c in row) for row in rows]
    inside = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="scroll"><table class="{css}">\n{inside}\n</table></div>'


def _picture(figure: Figure, caption: str) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    image = f'<img src="{source}" alt="{escape(caption)}" width="{figure.get_figwidth() * 90:.0f}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"


def _figure_of(record: dict[str, Any]) -> str:
    found = record["estimators"][RECOMMENDED]
    return f"ln Z = {with_error(found['log_z'], found['log_z_err'], _SIGN)}"


def _card(name: str, record: dict[str, Any]) -> str:
    verdict = record["verdict"]
    findings = [_tag("p", found["message"]) for found in flagged_checks(record).values()]
    return (
        f'<div class="card {verdict}">{_tag("strong", f"{name} (verdict: {verdict})")}'
        f"{_tag('p', _figure_of(record), 'figure')}{''.join(findings)}</div>"
    )


def _run_section(name: str, analysis: Analysis, record: dict[str, Any]) -> str:
    estimates = [
        (key, rounded(v["log_z"], v["log_z_err"]), rounded(*[v["log_z_err"]] * 2), _ABOUT[key])
        for key, v in record["estimators"].items()
    ]
    checks = [(key, v["status"], v["message"]) for key, v in record["checks"].items()]
    evidence, diagnostics = (Figure((12, 3.5), layout="constrained") for _ in range(2))
    left, middle, right = evidence.subplots(1, 3)
    plots.plot_evidence_trace(analysis, ax=left)
    plots.plot_estimators(analysis, ax=middle)
    plots.plot_simulated(analysis, ax=right)
    plots.plot_checks(analysis, ax=list(diagnostics.subplots(1, 3)))
    facts = (
        f"Sampler: {record['sampler']}. {record['n_points']} points, "
        f"H = {record['information']:.2f} nats, effective sample size {record['ess']:.0f}."
    )
    return "\n".join(
        [
            _tag("h2", name),
            _tag("p", facts, "quiet"),
            "<h3>Estimators</h3>",
            _table(("estimator", "ln Z", "error", "what it is"), estimates),
            "<h3>Checks</h3>",
            _table(("check", "status", "finding"), checks),
            _picture(
                evidence,
                "The build-up of the evidence, with 1-sigma bands; the estimators, with 1- and "
                "2-sigma bars; and ln Z for simulated volumes.",
            ),
            _picture(
                diagnostics,
                "Ranks of new points, which are flat for fair draws (grey: 95% range), and the "
                "number of live points against prior volume.",
            ),
        ]
    )


def _comparison_section(runs: Mapping[str, Analysis], rows: list[Ranked]) -> str:
    figure = Figure((7, 1.2 + 0.55 * len(rows)), layout="constrained")
    plots.plot_compare(runs, ax=figure.subplots())
    return "\n".join(
        [
            "<h2>Comparison</h2>",
            _table(ranking.HEADER, ranking.cells(rows, _SIGN), "numbers"),
            *(_tag("p", note, "warn") for note in ranking.footnotes(rows)),
            _picture(
                figure,
                "Evidence against the best model, with each run's own 1- and 2-sigma bars. "
                "The probabilities assume equal prior odds and the same data.",
            ),
        ]
    )


def _methods_section(records: Mapping[str, dict[str, Any]]) -> str:
    results = []
    for name, record in records.items():
        flagged = ", ".join(flagged_checks(record))
        caveat = f" (flagged by the checks: {flagged})" if flagged else ""
        results.append(_figure_of(record) + (f" for {name}" if len(records) > 1 else "") + caveat)
    tested = all(r["checks"]["insertion_index"]["status"] != "skipped" for r in records.values())
    test = " The draws were checked with the insertion-index test (Fowlie, Handley & Su 2020)."
    sentence = (
        "We computed the evidence by nested sampling (Skilling 2006), and its uncertainty from "
        "the exact moments of Keeton (2011) matched to a log-normal distribution, using nestvar "
        f"{__version__}: {'; '.join(results)}.{test if tested else ''}"
    )
    references = "".join(_tag("li", entry) for entry in _REFERENCES[: 3 if tested else 2])
    caution = "No check of a single run can see a mode that the sampler never found."
    return f"<h2>Methods</h2>\n{_tag('blockquote', sentence)}\n<ul>{references}</ul>\n" + _tag(
        "p", caution, "quiet"
    )
