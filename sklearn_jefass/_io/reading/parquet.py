"""Parquet, through PyArrow."""

import re
from pathlib import Path
from typing import Any

from ..._extras import require
from ..options import ReadOptions
from ..tables.decoding import TOO_LARGE
from ..tables.header import Table, column_kinds

_PLAIN = ("integer", "floating", "decimal", "temporal", "string", "large_string")
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")  # as pandas calls it


def read_parquet(path: Path, options: ReadOptions) -> Table:
    """Return the columns of numbers, times and text, with the file's metadata as notes."""
    types = require("pyarrow", "formats", "Reading Parquet").types
    parquet = require("pyarrow.parquet", "formats", "Reading Parquet")
    about, schema = parquet.read_metadata(path), parquet.read_schema(path)
    held = {f.name: f.type.value_type if types.is_dictionary(f.type) else f.type for f in schema}
    plain = [n for n, kind in held.items() if any(getattr(types, f"is_{t}")(kind) for t in _PLAIN)]
    groups = map(about.row_group, range(about.num_row_groups))
    chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    n_bytes = sum(c.total_uncompressed_size for c in chunks if c.path_in_schema in plain)
    n_rows = about.num_rows
    options.check_size(TOO_LARGE, bytes=3 * n_bytes, cells=n_rows * len(schema), lines=n_rows)
    # A text that repeats is then kept once, as it is in the file.
    with parquet.ParquetFile(path, read_dictionary=plain) as file:
        table = file.read(plain)
    columns = [_cells(table[name]) if name in plain else [""] * n_rows for name in schema.names]
    units = [f.type.unit if types.is_duration(f.type) else _unit(f.metadata or {}) for f in schema]
    metadata = (schema.metadata or {}).items()
    notes = [tuple(text.decode(errors="replace") for text in pair) for pair in metadata]
    notes += [(k, c[0]) for k, c in zip(schema.names, columns, strict=True) if len({*c}) == 1]
    names = [*schema.names]
    # pandas saves an index that counts evenly as its bounds, and not as a column.
    for found in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(found, dict) and found.get("kind") == "range" and found["name"] is not None:
            counts = range(found["start"], found["stop"], found["step"])
            if len(counts) == n_rows:
                columns.append([*map(str, counts)])
                names, units = [*names, str(found["name"])], [*units, ""]
    kinds = column_kinds([*zip(*columns, strict=True)])
    unnamed = [j for j, name in enumerate(names) if _UNNAMED_INDEX.fullmatch(name)]
    index = next((j for j in reversed(unnamed) if kinds[j] == "number"), None)
    if index is not None:
        names[index] = f"column {index + 1}"
    return Table(columns, kinds, names, units, [*range(1, n_rows + 1)], notes, index=index)


def _unit(metadata: dict[bytes, bytes]) -> str:
    units = (text for key, text in metadata.items() if key.lower() in (b"unit", b"units"))
    return next(units, b"").decode(errors="replace")


def _cells(column: Any) -> list[str]:
    cells: list[str] = []
    for chunk in column.chunks:
        if hasattr(chunk, "dictionary"):
            words = [*chunk.dictionary.cast("string").to_pylist(), ""]
            cells += [words[i] for i in chunk.indices.fill_null(-1).to_pylist()]
        else:
            cells += chunk.cast("string").fill_null("").to_pylist()
    return cells
