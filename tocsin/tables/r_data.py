"""Data frames that R saved, alone (.rds) or in a workspace (.RData, .rda). No code in the file is ever run."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.tables.containers import Location
from tocsin.tables.options import ReadOptions
from tocsin.tables.typed import TextColumns

_START = re.compile(rb"RD[XBA][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n")
_MISSING_INTEGER64 = np.iinfo(np.int64).min


def is_r_data(start: bytes) -> bool:
    return bool(_START.match(start))


def read_r_data(content: bytes, location: Location, options: ReadOptions) -> TextColumns:
    """The one data frame in the file, or the one that `options.sheet` names."""
    from rdata.parser import parse_data

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frames = dict(_data_frames(parse_data(content).object, ""))
    except Exception:  # The parser has no errors of its own: it fails wherever the bytes stop making sense.
        raise InputError(
            f"{location}: the R file is damaged, cut off or holds objects that cannot be read outside R. "
            "Download it again, or save the data frame alone with saveRDS() or write.csv()."
        ) from None
    return _read_frame(_choose_frame(frames, location, options))


def _choose_frame(frames: dict[str, Any], location: Location, options: ReadOptions) -> Any:
    if not frames:
        raise InputError(f"{location}: the R file holds no data frame. Convert the data with as.data.frame().")
    if options.sheet is not None and "" not in frames:
        if options.sheet not in frames:
            raise InputError(f'{location}: there is no data frame "{options.sheet}". {suggest(options.sheet, frames)}')
        return frames[options.sheet]
    if len(frames) > 1:
        choices = " or ".join(f'"{name}"' for name in frames)
        advice = options.advise("sheet", choices, "Save the one you want with saveRDS().")
        raise InputError(f"{location}: the file holds {len(frames)} data frames ({', '.join(frames)}). {advice}")
    return next(iter(frames.values()))


def _data_frames(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Only these are converted: a workspace may also hold models and functions, and a library's converter takes all."""
    if _kind(node) == "LIST":
        for tag, member in _pairs(node).items():
            yield from _data_frames(member, tag)
    elif _kind(node) == "VEC" and "data.frame" in _attribute(node, "class"):
        yield name, node
    elif _kind(node) == "VEC" and not _attribute(node, "class"):
        tags = _attribute(node, "names") or range(1, len(node.value) + 1)
        for part, member in zip(tags, node.value, strict=True):
            yield from _data_frames(member, f"{name}${part}" if name else str(part))


def _read_frame(frame: Any) -> TextColumns:
    table = TextColumns()
    row_names = _attribute(frame, "row.names")
    # R stores the usual row names, 1 to n, as a missing value and n.
    height = abs(row_names[1]) if len(row_names) == 2 and row_names[0] is None else len(row_names)
    if any(isinstance(name, str) and not name.isdigit() for name in row_names):
        table.add("", pl.Series(row_names))
    points = None
    for name, column in zip(_attribute(frame, "names"), frame.value, strict=False):
        classes = _attribute(column, "class")
        if "sfc_POINT" in classes:
            points = np.array([point.value[:2] for point in column.value], dtype=float).reshape(-1, 2)
        elif _kind(column) not in ("LGL", "INT", "REAL", "STR") or len(column.value) != height:
            table.notes.append(f'the column "{name}" holds lists or a matrix, and was left out.')
        elif _kind(column) != "STR" and (labels := _value_labels(column)):
            table.add_labelled(name or "", _values(column), labels)
        else:
            table.add(name or "", _with_class(column, classes))
    if points is not None and (np.abs(points) > (180, 90)).any():
        table.notes.append("its geometry is not in degrees, and was left out. Use st_transform(x, 4326) in R.")
    elif points is not None:
        table.add_points(pl.Series(points[:, 0]), pl.Series(points[:, 1]))
    return table


def _with_class(column: Any, classes: list[Any]) -> pl.Series:
    if "integer64" in classes:
        whole = pl.Series(np.asarray(column.value, dtype=np.float64).view(np.int64))
        return whole.set(whole == _MISSING_INTEGER64, None)
    values = _values(column)
    if "factor" in classes:
        levels = dict(enumerate(_attribute(column, "levels"), 1))
        return values.replace_strict(levels, default=None, return_dtype=pl.String)
    if "Date" in classes:
        return values.floor().cast(pl.Int32, strict=False).cast(pl.Date)
    if "POSIXct" in classes:
        times = (values.cast(pl.Float64) * 1000).cast(pl.Int64, strict=False).cast(pl.Datetime("ms", "UTC"))
        # Midnight in the saved zone may be the day before in UTC.
        zone = next(iter(_attribute(column, "tzone")), None) or "UTC"
        try:
            return times.dt.convert_time_zone(zone)
        except pl.exceptions.PolarsError:
            return times
    if "yearmon" in classes or "yearqtr" in classes:
        months = (values * 12).round().cast(pl.Int32, strict=False)
        first_days = pl.select(pl.date(pl.lit(months // 12), pl.lit(months % 12 + 1), 1)).to_series()
        return first_days.dt.to_string("%Y-%m" if "yearmon" in classes else "%YQ%q")
    return values


def _value_labels(column: Any) -> dict[float, str]:
    """Those that the haven package keeps from a Stata or SPSS file."""
    labels = _pairs(column.attributes).get("labels")
    if labels is None or _kind(labels) not in ("INT", "REAL"):
        return {}
    pairs = zip(_values(labels), _attribute(labels, "names"), strict=False)
    return {float(code): text for code, text in pairs if code is not None and text}


def _values(vector: Any) -> pl.Series:
    if _kind(vector) == "STR":
        return pl.Series([_text(cell) for cell in vector.value], dtype=pl.String)
    values = pl.Series(np.ma.getdata(vector.value), nan_to_null=True)
    # TRUE and FALSE become 1 and 0, as R counts them.
    values = values.cast(pl.Int8) if values.dtype == pl.Boolean else values
    return values.set(pl.Series(np.ma.getmaskarray(vector.value)), None)


def _attribute(node: Any, name: str) -> list[Any]:
    found = _pairs(node.attributes).get(name)
    return _values(found).to_list() if found is not None and _kind(found) in ("STR", "INT", "REAL") else []


def _pairs(node: Any) -> dict[str, Any]:
    """The members of one of R's linked lists, by name."""
    members = {}
    while node is not None and _kind(node) == "LIST":
        if node.tag is not None:
            members[_text((node.tag.referenced_object or node.tag).value) or ""] = node.value[0]
        node = node.value[1]
    return members


def _kind(node: Any) -> str:
    return str(node.info.type.name)


def _text(cell: Any) -> str | None:
    if cell.value is None:
        return None
    try:
        return str(cell.value.decode())
    except UnicodeDecodeError:
        return str(cell.value.decode("cp1252", "replace"))
