"""Writing a sweep's rows as CSV, and formatting their values as text."""

import csv
import io
import json
import re
import zlib
from pathlib import Path
from typing import Any

from twrc.channel.base.durable import replace_file
from twrc.emulator.experiments.sweeps.point import Row
from twrc.nodes.phy.mapping.own_points import read_points

FORMAT = 1


def write_csv(path: Path, rows: list[Row]) -> None:
    """Replace the file in one step, so that it is never half written."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    with io.StringIO(newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*columns, "format"])
        writer.writerows([*(_cell(row.get(column)) for column in columns), FORMAT] for row in rows)
        replace_file(path, file.getvalue().encode(errors="surrogateescape"))


def plain(value: Any) -> str:
    """Return a setting as a user would type it."""
    if isinstance(value, list):
        if any(isinstance(item, list) for item in value):  # These are the pairs of `points`.
            return json.dumps(value, separators=(",", ":"))
        return ",".join(map(plain, value))
    if isinstance(value, dict):
        return json.dumps(value) if value else ""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)


def setting_text(row: Row, key: str) -> str:
    """Return a row's setting for a table or a legend.

    A constellation's points are too long for that, so their number and a checksum name them.
    """
    if key not in ("modulation", "points"):
        return plain(row.get(key))
    if not (points := row.get("points")):
        return plain(row.get("modulation"))
    pairs = read_points(points)
    return f"{len(pairs)} points #{zlib.crc32(repr(pairs).encode()) & 0xFFFF:04x}"


def with_interval(row: Row, rate: str) -> str:
    """Return a rate and its 95% interval as text, such as "0.1 (0.08 to 0.12)"."""
    if row[rate] is None:
        return "-"
    if row[f"{rate}_low"] is None:
        return f"{row[rate]:.3g}"
    return f"{row[rate]:.3g} ({row[f'{rate}_low']:.3g} to {row[f'{rate}_high']:.3g})"


def _cell(value: Any) -> str:
    """Return a cell's text, with an apostrophe first if a spreadsheet would run it as a formula."""
    text, is_text = plain(value), isinstance(value, str | list)
    is_formula = is_text and text.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{text}" if is_formula and not re.fullmatch(r"-inf|-[\d.]+,[-+\d.,e]+", text) else text
