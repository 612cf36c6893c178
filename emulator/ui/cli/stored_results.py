"""Keeping the results of the latest runs as files, for a channel whose output nobody reads."""

import datetime
import re
from pathlib import Path

from twrc.channel.base.durable import replace_file, sync_folder
from twrc.channel.base.errors import TwrcError
from twrc.emulator.scoring.result import Result, to_json

KEPT_RESULTS = 200

_NAME = re.compile(r"run-([0-9]+)-[0-9]{8}T[0-9]{6}Z\.json")


def store_result(result: Result, folder: Path) -> None:
    """Write a result to a new file, and delete all but the newest `KEPT_RESULTS` such files.

    The number in a file's name gives the order. The time beside it cannot, because the clock of a
    Raspberry Pi may jump back at a reboot.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        sync_folder(folder.parent)
        names = (_NAME.fullmatch(path.name) for path in folder.iterdir())
        earlier = sorted((int(name[1]), name[0]) for name in names if name)
        number, now = earlier[-1][0] + 1 if earlier else 1, datetime.datetime.now(datetime.UTC)
        path = folder / f"run-{number:06}-{now:%Y%m%dT%H%M%SZ}.json"
        replace_file(path, f"{to_json(result)}\n".encode())
        for _, name in earlier[: 1 - KEPT_RESULTS]:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise TwrcError(f"cannot store the result in {folder}: {error.strerror}") from None
