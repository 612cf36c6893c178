"""Handing a user's protocol to another process of this user, and saying what went wrong with it."""

import contextlib
import importlib
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twrc.channel.base.errors import InputError
from twrc.nodes.plugins.naming import Options, UserName

if TYPE_CHECKING:
    from twrc.nodes.plugins.pickling import Parcel


def parcel_of(protocol: UserName) -> "Parcel":
    """Pack the class that the user gave, as it is now."""
    from twrc.nodes.plugins.pickling import pack

    assert protocol.given is not None
    try:
        return pack(protocol.given)
    except Exception as error:
        raise InputError(
            f"cannot copy protocol {protocol}: {describe_error(error, place=False)}; make that in "
            'its __init__, or put the class in a module and give its name, "module:Class"'
        ) from error


def received(name: str, options: dict[str, Any], parcel: "Parcel | None") -> UserName:
    """Return a protocol as settings hold it. A parcel must come from the user, like a name."""
    if parcel is None:
        return UserName(name).using(None, Options(options))
    from twrc.nodes.plugins.pickling import unpack

    try:
        return UserName(name).using(unpack(parcel), Options(options))
    except Exception as error:
        cause = describe_error(error, place=False)
        raise InputError(f"cannot load protocol {name}: {cause}") from error


def describe_error(error: BaseException, place: bool = True) -> str:
    """Give the error in one line, with its first place outside twrc and the import machinery."""
    ours = str(Path(__file__).parents[2]), str(Path(importlib.__file__).parent), "<"
    frames = traceback.extract_tb(error.__traceback__) if place else []
    places = [
        f" ({f.filename}, line {f.lineno})"
        for f in frames
        if not f.filename.startswith((*ours, contextlib.__file__))
    ]
    return " ".join(f"{type(error).__name__}: {error}".split()) + "".join(places[:1])
