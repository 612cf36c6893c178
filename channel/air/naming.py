"""Saying where in an air's description a fault is."""

import contextlib
import difflib
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

from twrc.channel.base.errors import InputError


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the file, node or link at fault, if there is one, in front of an InputError's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def unknown_node(name: object, known: Mapping[str, Any]) -> InputError:
    """Return the error for a name that is no node's."""
    close = difflib.get_close_matches(str(name)[:64].lower(), known, n=1)
    hint = f'did you mean "{close[0]}"?' if close else f"there are {reprlib.repr(list(known))}"
    return InputError(f"unknown node {reprlib.repr(name)}; {hint}")
