"""Scenario files: flat TOML, one key per setting."""

import logging
import os
import re
import textwrap
import tomllib
from pathlib import Path
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.channel.base.limits import MAX_DEPTH, MAX_DIGITS, check_sizes
from twrc.channel.base.text_file import read_text
from twrc.channel.settings.delay_profiles import profile_name
from twrc.emulator.scenario.scenario import Scenario, is_built_in

log = logging.getLogger(__name__)

MAX_SCENARIO_BYTES = 2**20

# This matches TOML's strings and comments. It also matches a string that is never closed, so that
# the time of a search stays linear in the file's length.
_TEXT = re.compile(
    r"""#.*|"{3}(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}[\s\S]*?(?:'{3,5}|\Z)"""
    r"""|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'?"""
)
_WORDS = re.compile(r"[^=,\[\]{}\n]+|[\[\]{}]")


def load_scenario(path: str | os.PathLike[str], /, **overrides: Any) -> Scenario:
    """Read a TOML scenario file, and return its `Scenario`.

    Keyword arguments override the file's keys. A relative path in the file's `channel_trace` or
    `multipath` is taken from the file's folder. A file that cannot be read, or a wrong key or
    value, raises `twrc.InputError`.

    >>> import pathlib, twrc
    >>> _ = pathlib.Path("lab.toml").write_text("ebn0_db = 10")
    >>> scenario = twrc.load_scenario("lab.toml", modulation="bpsk")
    >>> scenario.modulation, scenario.ebn0_db
    ('bpsk', 10.0)
    """
    keys = read_keys(Path(path))
    try:
        return Scenario(**overridden(keys, overrides))
    except InputError as error:
        from_override = any(str(error).startswith(f"{key} = ") for key in overrides)
        raise (error if from_override else InputError(f"{path}: {error}")) from None


def overridden(keys: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Return `keys` with `overrides` applied. Neither has been checked yet.

    The two `protocol_options` are merged option by option. If the overrides name a built-in
    protocol, the options in `keys` are dropped, because only a user's class takes options.
    """
    old, new = keys.get("protocol_options"), overrides.get("protocol_options")
    if is_built_in(overrides.get("protocol")):
        return keys | {"protocol_options": {}} | overrides
    if isinstance(old, dict) and isinstance(new, dict):
        return keys | overrides | {"protocol_options": old | new}
    return keys | overrides


def read_keys(path: Path) -> dict[str, Any]:
    """Return a file's keys, unchecked. A key may be in any case, with dashes for underscores.

    A relative `channel_trace` or `multipath` file is taken from the scenario file's folder.
    """
    text = read_text(path, MAX_SCENARIO_BYTES).replace("\xa0", " ")
    try:
        _check_shape(text)
        check_sizes(document := tomllib.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        cause = textwrap.shorten(str(error), 160)
        raise InputError(f"{path}: not valid TOML: {cause}{_quote_line(text, error)}") from None
    if not document:
        log.warning(
            "%s: sets no keys, so the defaults apply to all that is not given elsewhere", path
        )
    keys: dict[str, Any] = {}
    for spelling, value in document.items():
        key = spelling.strip().lower().replace("-", "_")
        if key in keys:
            raise InputError(f"{path}: the key {key[:60]!r} is given twice")
        keys[key] = value
    if isinstance(trace := keys.get("channel_trace"), str) and trace.strip():
        keys["channel_trace"] = str(path.absolute().parent / trace)
    profile = keys.get("multipath")
    # A sweep's file may list several profile names, separated by commas.
    if isinstance(profile, str) and profile.strip() and not profile_name(profile.split(",")[0]):
        keys["multipath"] = str(path.absolute().parent / profile)
    return keys


def _check_shape(text: str) -> None:
    """Refuse deep nesting and very long words before the TOML parser sees them.

    The parser's time grows with the square of the number of parts in a dotted key.
    """
    bare, depth = _TEXT.sub(lambda found: "\n" * found[0].count("\n"), text), 0
    for found in _WORDS.finditer(bare):
        word = found[0].strip()
        depth = max(depth + (word in ("[", "{")) - (word in ("]", "}")), 0)
        if depth + word.count(".") > MAX_DEPTH:
            excess = f"keys and values may be nested {MAX_DEPTH} deep"
        elif len(word) > MAX_DIGITS:
            excess = f"a key or a number may have {MAX_DIGITS} characters"
        else:
            continue
        line = bare.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line}: {excess} at most")


def _quote_line(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:200]
    hint = "; text needs straight double quotes" if re.search(r"=\s*[^\s\d\"'+.[-]", line) else ""
    return f": {line[:80]!r}{hint}" if line else ""
