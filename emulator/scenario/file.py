"""Scenario files: flat TOML, one key per setting."""

import logging
import os
from pathlib import Path
from typing import Any

from twrc.channel.base.errors import InputError
from twrc.channel.base.toml_file import read_toml
from twrc.channel.settings.delay_profiles import profile_name
from twrc.emulator.scenario.scenario import Scenario, is_built_in
from twrc.nodes.settings.modulation import with_one_constellation

log = logging.getLogger(__name__)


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
    protocol, the options in `keys` are dropped, because only a user's class takes options. A
    `modulation` takes the place of `points`, and the other way round.
    """
    keys = with_one_constellation(keys, overrides)
    old, new = keys.get("protocol_options"), overrides.get("protocol_options")
    if is_built_in(overrides.get("protocol")):
        return keys | {"protocol_options": {}} | overrides
    if isinstance(old, dict) and isinstance(new, dict):
        return keys | overrides | {"protocol_options": old | new}
    return keys | overrides


def read_keys(path: Path) -> dict[str, Any]:
    """Return a file's keys, unchecked. A key may be in any case, with dashes for underscores.

    A relative `air`, `channel_trace` or `multipath` file is taken from the scenario file's folder.
    """
    keys = read_toml(path)
    if not keys:
        log.warning(
            "%s: sets no keys, so the defaults apply to all that is not given elsewhere", path
        )
    for key in ("channel_trace", "air"):
        if isinstance(name := keys.get(key), str) and name.strip():
            keys[key] = str(path.absolute().parent / name)
    profile = keys.get("multipath")
    # A sweep's file may list several profile names, separated by commas.
    if isinstance(profile, str) and profile.strip() and not profile_name(profile.split(",")[0]):
        keys["multipath"] = str(path.absolute().parent / profile)
    return keys
