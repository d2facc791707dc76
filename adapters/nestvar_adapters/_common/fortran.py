"""What the text files of MultiNest and PolyChord have in objects."""

import io
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from nestvar import InputError, Note
from nestvar_adapters import toolkit
from nestvar_adapters.toolkit import Floats, Ints

_DEFAULT_LOGZERO = -1e30  # the ln L that PolyChord writes for zero, unless the user sets another
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}\b))")
# Uninitialised memory, read as a float, is often this near to 0; a computed ln L is not.
_GARBAGE_BELOW = 1e-200
_COMPUTED_ABOVE = 1e-20
_SEPARATORS = str.maketrans(",;\N{MINUS SIGN}\N{NO-BREAK SPACE}", "  - ", '"\x00\x1a\ufeff')


def decode(data: bytes) -> str:
    """The text in any Unicode encoding, with plain line ends."""
    text = data.decode(json.detect_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """A small side file's text; empty if it is absent or cannot be read, since runs do without."""
    try:
        return decode(toolkit.content(path)) if path.is_file() else ""
    except (InputError, OSError):
        return ""


def _normalise_numbers(text: str) -> str:
    """Numbers as Python reads them: an exponent of three digits has lost its E."""
    if "." not in text:
        text = text.replace(",", ".")
    return _BARE_EXPONENT.sub("E", text.translate(_SEPARATORS))


def _values(line: str) -> list[float] | None:
    try:
        return [float(word) for word in line.split()]
    except ValueError:
        return None


def first_row(path: Path) -> list[float]:
    """The numbers on the first line. Empty for a file with a heading, or of another kind."""
    line = decode(toolkit.head(path)).lstrip().partition("\n")[0]
    if len(line) > 1000:  # the head may end inside a number
        line = line.rpartition(" ")[0]
    return _values(_normalise_numbers(line)) or []


def read_rows(path: Path, fewest_columns: int) -> Floats:
    """A whole file of numbers without a header. It has no rows if it is empty or absent."""
    rows, is_cut = read_growing_rows(path, fewest_columns)
    if is_cut:
        raise InputError(
            f"{path.name} ends in the middle of a line; wait until the sampler has finished "
            "writing, or copy the file again"
        )
    return rows


def read_growing_rows(path: Path, fewest_columns: int) -> tuple[Floats, bool]:
    """The whole rows of a file that may still be written, and whether a part of one follows."""
    data = toolkit.content(path) if path.is_file() else b""
    if is_cut := _ends_inside_a_line(data):
        data = data[: data.rfind(b"\n") + 1]
    if not decode(data[:4096]).strip() and len(data) <= 4096:
        return np.empty((0, fewest_columns)), is_cut
    try:
        rows = np.loadtxt(io.BytesIO(data), ndmin=2)
    except ValueError:
        rows = _read_by_line(path, _normalise_numbers(decode(data)))
    if rows.shape[1] < fewest_columns:
        raise InputError(
            f"{path.name} has {rows.shape[1]} column(s), but the sampler writes at least "
            f"{fewest_columns}; give the file as it was written"
        )
    return rows, is_cut


def _ends_inside_a_line(data: bytes) -> bool:
    """Fortran's lines are of one length, and half a number is still a number."""
    *before, last = data[-(2**18) :].split(b"\n")[-4:]
    if not last.startswith(b" ") or not all(line.startswith(b" ") for line in before):
        return False
    lengths = {len(line.rstrip()) for line in before}
    if not before:  # the first line, unless the lines end in carriage returns
        return b"\r" not in last
    return len(lengths) == 1 and 0 < len(last.rstrip()) < min(lengths)


def cut_line_note(path: Path, sampler: str) -> Note:
    """The warning for a file whose unfinished last line was left out."""
    message = (
        f"{path.name} ends in the middle of a line, which is left out. If {sampler} is still "
        "writing, read the run again in a moment; if not, rows are missing, so copy the file again."
    )
    return Note("source", "warn", message)


def is_computed(value: float) -> bool:
    """Whether a value is neither 0 nor what uninitialised memory looks like."""
    return abs(value) >= _GARBAGE_BELOW


def garbage_rows(logl: Floats, others: Floats) -> Ints:
    """The rows whose ln L is uninitialised memory. `others` are the rest of the run's ln L."""
    size = np.abs(np.append(logl, others))
    computed = size[size >= _GARBAGE_BELOW]
    # A likelihood with a flat top can approach 0 by degrees, and a constant one is no fault here.
    if len(computed) == 0 or computed.min() < _COMPUTED_ABOVE:
        return np.empty(0, dtype=np.int64)
    return np.flatnonzero((logl != 0) & (np.abs(logl) < _GARBAGE_BELOW))


def describe_garbage(path: Path, logl: Floats, rows: Ints) -> str:
    """Name these rows of a file, and say where such values of ln L come from."""
    listed = ", ".join(str(row + 1) for row in rows[:5]) + (", ..." if len(rows) > 5 else "")
    if len(rows) > 1 and rows[-1] - rows[0] == len(rows) - 1:
        listed = f"{rows[0] + 1} to {rows[-1] + 1}"
    return (
        f"{len(rows)} row(s) of {path.name} ({listed}) have a garbage ln L, such as "
        f"{logl[rows[0]]:.2g}, as a full disk or a likelihood that returns no value leaves behind"
    )


def refuse_garbage(columns: Mapping[Path, Floats]) -> None:
    """Raise InputError if some ln L are garbage, given that column of each of a run's files."""
    everything = np.concatenate(list(columns.values()))
    for path, logl in columns.items():
        if len(rows := garbage_rows(logl, everything)):
            cause = describe_garbage(path, logl, rows)
            raise InputError(f"{cause}; remove the cause, and start the run afresh")


def _read_by_line(path: Path, text: str) -> Floats:
    rows: list[Floats] = []
    for number, line in enumerate(text.split("\n"), start=1):
        values = _values(line.partition("#")[0])
        if values == [] or (values is None and not rows and not re.search(r"\d\.\d", line)):
            continue  # blank, a comment, or a heading that someone added
        if values is None or (rows and len(values) != len(rows[0])):
            fault = "is not a row of numbers" if values is None else f"has {len(values)} numbers"
            usual = f", where the first row has {len(rows[0])}" if rows else ""
            raise InputError(
                f"line {number} of {path.name} {fault}{usual}; if the file is not truncated, "
                "restore that line"
            )
        rows.append(np.array(values))
    if not rows:
        raise InputError(f"{path.name} holds no numbers; give the file as the sampler wrote it")
    return np.array(rows)


def parse_evidence(text: str, label: str) -> tuple[float, float] | None:
    """The `x +/- y` on the line that starts with the pattern `label`. A bad error is NaN."""
    for pair in re.finditer(rf"(?m)^\s*{label}\s*(\S+)\s*\+/-[ \t]*(\S*)", text):
        log_z, error = (_values(_normalise_numbers(word)) for word in pair.groups())
        if log_z and math.isfinite(log_z[0]):
            return log_z[0], error[0] if error else math.nan
    return None


def parse_integers(text: str, label: str) -> list[int]:
    """The whole numbers after the last `label` that starts a line."""
    found = re.findall(rf"(?m)^\s*{label}([ \t\d]*)$", text)
    return [int(word) for word in found[-1].split()] if found else []


def read_paramnames(root: str) -> tuple[str, ...] | None:
    """The names in GetDist's `.paramnames`, without the star of a derived parameter."""
    lines = read_text(Path(root + ".paramnames")).split("\n")
    return tuple(line.split()[0].rstrip("*") for line in lines if line.strip()) or None


def require_same_width(dead: Floats, live: Floats, extra: int) -> Floats:
    """The live points, whose rows are `extra` columns shorter than those of the dead."""
    if len(live) == 0:
        return np.empty((0, dead.shape[1] - extra))
    if len(dead) and live.shape[1] != dead.shape[1] - extra:
        raise InputError(
            "the dead and the live points have different numbers of parameters, so they are "
            "from different runs; give each run a file root of its own"
        )
    return live


def replace_logzero(logl: Floats, births: Floats) -> tuple[Floats, Floats]:
    """ln L and the birth contours, with the sampler's `logzero` turned into -inf."""
    if np.isnan(logl).any():
        raise InputError("ln L is NaN in some rows; fix the likelihood, and rerun")
    if np.mean(births > logl) > 0.5:
        raise InputError(
            "most points lie below their birth contour, so the columns of ln L and of the births "
            "are swapped; put ln L first, as the sampler does"
        )
    births = np.where(np.isnan(births), -np.inf, births)
    lowest = float(births.min())  # users choose their own logzero
    is_logzero = -np.inf < lowest <= logl.min() and np.count_nonzero(births == lowest) > 1
    logzero = lowest if is_logzero else _DEFAULT_LOGZERO
    births = toolkit.with_zeros(births, logzero)
    return np.where(births == -np.inf, toolkit.with_zeros(logl, logzero), logl), births


def restore_omitted_rows(
    logl: Floats, positions: Floats, n_lost: int
) -> tuple[Floats, Floats, Note]:
    """Put back the first rows, which a file of weights leaves out, as points of no weight."""
    step = max(1.0, 4 * float(np.spacing(abs(logl[0]))))
    placeholders = logl[0] - step * (1000 + np.arange(n_lost, 0, -1))
    unknown = np.full((n_lost, positions.shape[1]), np.nan)
    message = (
        f"The file of weights leaves out the first {n_lost} points, whose weight is negligible. "
        "They are counted, with placeholders for their ln L and no position."
    )
    note = Note("source", "pass", message)
    return np.append(placeholders, logl), np.concatenate([unknown, positions]), note


def explain_posterior(path: Path) -> str | None:
    """Why one of the two samplers' posterior files is no run without the rest of its set."""
    row = first_row(path) if path.name.endswith((".txt", "equal_weights.dat")) else []
    if len(row) >= 2 and path.name.endswith(("post_equal_weights.dat", "_equal_weights.txt")):
        files = "ev.dat and phys_live.points" if path.suffix == ".dat" else "_dead-birth.txt"
        return (
            "equal-weight posterior samples hold no prior volumes, and so no evidence; give the "
            f"run's {files}"
        )
    if len(row) < 3 or not 0 < row[0] < 1:
        return None
    weights = read_rows(path, 3)[:, 0]
    is_normalised = abs(weights.sum() - 1) < 1e-3 or weights.max() == 1
    if not (is_normalised and 0 <= weights.min() < weights.max()):
        return None
    return (
        "a file of normalised weights without a header, as MultiNest and PolyChord write. Its "
        "first rows are left out, so the starting volume, and so ln Z, cannot be known; put the "
        "run's stats.dat (PolyChord: .stats) beside it, or give its ev.dat or _dead-birth.txt"
    )
