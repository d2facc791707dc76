"""What the suffix of an output file promises."""

from pathlib import Path

_FORMATS = {
    "json": (".json",),
    "csv": (".csv",),
    "markdown": (".md",),
    "latex": (".tex",),
    "HTML": (".html", ".htm"),
    "netCDF": (".nc", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5"),
    "pickle": (".pkl", ".pickle"),
    "a prior": (".prior",),
    "another": (
        *(".pdf", ".png", ".svg", ".docx", ".xlsx", ".tsv", ".parquet", ".fits"),
        *(".zarr", ".npy", ".npz", ".yaml", ".yml", ".xml", ".gz", ".zip"),
    ),
}


def format_of(path: str) -> str | None:
    """Return the format that the suffix names, or None if it names none."""
    suffix = Path(path).suffix.lower()
    return next((form for form, suffixes in _FORMATS.items() if suffix in suffixes), None)


def suffix_warning(path: str, written: str) -> str | None:
    """Return a warning if the suffix would mislead whoever opens the file."""
    is_binary_as_text = written in ("netCDF", "pickle") and Path(path).suffix.lower() == ".txt"
    if format_of(path) in (None, written) and not is_binary_as_text:
        return None
    what, usual = (
        ("a plain table", ".txt") if written == "table" else (written, _FORMATS[written][0])
    )
    return f"warning: {path} will hold {what}, whatever its suffix says; the usual one is {usual}"
