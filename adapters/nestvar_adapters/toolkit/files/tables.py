"""A table in any of its containers: text, a data frame, a record array, Parquet, FITS or xlsx."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nestvar.support.validation import Floats, InputError
from nestvar_adapters.toolkit.files import streams, text, tree
from nestvar_adapters.toolkit.files.containers import container_kind, open_container
from nestvar_adapters.toolkit.files.limits import require_size, unpacked_limit
from nestvar_adapters.toolkit.files.lines import Line
from nestvar_adapters.toolkit.files.text import IsKey, Table


def read_table(source: object, is_key: IsKey, key: str | None = None) -> Table | None:
    """Read a table from text, a data frame, a record array, a mapping, Parquet, FITS or xlsx.

    Parameters
    ----------
    source : object
        The Path of a file, or the user's object.
    is_key : callable
        Takes a heading, and returns whether it is the one that marks the table, such as ln L's.
    key : str, optional
        The sheet or extension to read, where several hold such a table.

    Returns
    -------
    Table or None
        The table, or None if no heading satisfies `is_key`. Text that is only numbers gives a table
        with empty headings.

    Raises
    ------
    InputError
        If the file is damaged, a row has the wrong number of cells, `key` is needed or wrong, or
        the format needs a library that is not installed.
    """
    if not isinstance(source, Path):
        return _of_object(source, is_key)
    start = streams.head(source)
    if start.startswith(b"PAR1"):
        return _parquet(source, is_key)
    if start.startswith(b"SIMPLE  ="):
        return _chosen(_fits(source, is_key), key)
    kind = container_kind(start)
    if kind is None:
        return text.read_text(source, is_key)
    with open_container(source) as root:
        if kind == "archive" and "xl/workbook.xml" in root:
            return _chosen(_workbook(source, is_key), key)
        return _of_fields(tree.fields(root), is_key)


def _of_object(source: Any, is_key: IsKey) -> Table | None:
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    if ("pandas", "DataFrame") in kinds:
        # The first level of a heading is its name; anesthetic keeps labels in the second.
        names = map(str, source.columns.get_level_values(0))
        columns = [(name, source.iloc[:, at].array) for at, name in enumerate(names)]
        index = source.index.get_level_values(0)
        if index.name is not None or index.dtype.kind in "iu":
            columns.insert(0, (str(index.name or ""), index.array))
        return _of_columns(((name, _of_series(values)) for name, values in columns), is_key)
    if ("astropy", "Table") in kinds:
        return _of_columns(source.columns.items(), is_key)
    if isinstance(source, Mapping | np.ndarray):
        return _of_fields(tree.fields(source), is_key)
    return None


def _of_series(values: Any) -> Any:
    """pandas' own types mark an empty cell in a way that NumPy cannot read."""
    if values.dtype.kind in "fiu":
        return values.to_numpy(dtype=float, na_value=np.nan)
    return values.to_numpy(dtype=object)


def _of_fields(stored: tree.Fields, is_key: IsKey) -> Table | None:
    """The arrays of a record or a mapping that are as long as its key column."""
    names = [name for name in stored if isinstance(name, str)]
    if not any(map(is_key, names)):
        return None
    arrays = {name: tree.unwrap(stored[name]) for name in names}
    arrays = {k: v for k, v in arrays.items() if isinstance(v, list | tuple | np.ndarray)}
    size = next((len(values) for name, values in arrays.items() if is_key(name)), None)
    return _of_columns(((k, v) for k, v in arrays.items() if len(v) == size), is_key)


def _of_columns(named: Iterable[tuple[str, Any]], is_key: IsKey) -> Table | None:
    columns = list(named)
    header = [name for name, _ in columns]
    if not any(map(is_key, header)):
        return None
    lines = np.arange(len(columns[0][1]))
    return Table(header, [_numbers(*column) for column in columns], lines, unit="row")


def _numbers(name: str, values: Any) -> Floats | str:
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu":
        return np.where(getattr(values, "mask", False), np.nan, np.asarray(values, dtype=float))
    try:
        return tree.array(values, name)
    except InputError:
        return f"the column {name!r} does not hold one number a row; correct it"


def _chosen(tables: dict[str, Table | None], key: str | None) -> Table | None:
    found = {name: table for name, table in tables.items() if table and any(table.header)}
    if key in found:
        return found[key]
    listed = ", ".join(map(repr, found))
    if found and key is not None:
        raise InputError(f"no table at the key {key!r}; choose from {listed}")
    if len(found) > 1:
        raise InputError(
            f"holds {len(found)} tables: {listed}; choose one with --key (in Python, "
            "nestvar.load(source, key=...))"
        )
    return next(iter(found.values()), None)


def _parquet(path: Path, is_key: IsKey) -> Table | None:
    parquet = streams.library("pyarrow.parquet", "parquet", "a Parquet file")
    arrow = streams.library("pyarrow", "parquet", "a Parquet file")
    limit = unpacked_limit(path.stat().st_size)
    try:
        file = parquet.ParquetFile(arrow.BufferReader(streams.content(path)))
        groups = [file.metadata.row_group(n) for n in range(file.num_row_groups)]
        require_size(sum(group.total_byte_size for group in groups), limit)
        require_size(8 * sum(group.num_rows * group.num_columns for group in groups), limit)
        kinds = arrow.types.is_floating, arrow.types.is_integer
        names = [f.name for f in file.schema_arrow if any(is_a(f.type) for is_a in kinds)]
        stored = file.read(columns=names, use_threads=False)
    except (arrow.ArrowException, OSError) as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"the Parquet file is truncated or damaged ({cause}); copy it again"
        ) from None
    header = ["" if name == "__index_level_0__" else name for name in stored.column_names]
    return _of_columns(zip(header, (c.to_numpy() for c in stored.columns), strict=True), is_key)


def _fits(path: Path, is_key: IsKey) -> dict[str, Table | None]:
    fits = streams.library("astropy.io.fits", "fits", "a FITS file")
    data, tables = streams.content(path), dict[str, Table | None]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of headers that break the standard in harmless ways
        with fits.open(io.BytesIO(data), disable_image_compression=True) as units:
            for index, unit in enumerate(units):
                if not isinstance(unit, fits.BinTableHDU | fits.TableHDU):
                    continue
                if units.fileinfo(index)["datLoc"] + unit.size > len(data):
                    raise InputError("the FITS file is truncated; copy it again")
                # A column of arrays can point at the same bytes from every row.
                plain = (c.name for c in unit.columns if not {"P", "Q"} & set(str(c.format)))
                name = unit.name if unit.name and unit.name not in tables else str(index)
                tables[name] = _of_columns(((n, unit.data[n]) for n in plain), is_key)
    return tables


def _workbook(path: Path, is_key: IsKey) -> dict[str, Table | None]:
    """Each sheet as the lines of text that it shows, so that titles and notes are understood."""
    openpyxl = streams.library("openpyxl", "xlsx", "an Excel workbook")
    limit, tables = unpacked_limit(path.stat().st_size), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that are not read
        try:
            data = io.BytesIO(streams.content(path))
            book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                lines = list(_sheet_lines(sheet, limit))
                limit -= sum(len(line) for _, line in lines)
                tables[sheet.title] = text.split(lines.__iter__, is_key, "row")
        except (zipfile.BadZipFile, SyntaxError) as error:
            raise InputError(f"the workbook is damaged ({error}); save it again") from None
    return tables


def _sheet_lines(sheet: Any, limit: int) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs state them wrongly
    total = width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
        width = max(width, len(cells))
        line = "\t".join(cells) + "\t" * (width - len(cells))
        total += len(line) + 8
        require_size(total, limit)
        if line.strip():
            yield number, line
