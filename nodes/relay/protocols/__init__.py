"""The built-in relay protocols. `PROTOCOLS`, in the radios' settings, is their table."""

from typing import Any

from twrc.nodes.settings.radio import PROTOCOLS


def __getattr__(name: str) -> Any:
    """Give a protocol's class by its name, for a module that builds on it."""
    for protocol in PROTOCOLS.values() if name[0].isupper() else ():
        if protocol.__name__ == name:
            return protocol
    raise AttributeError(name)
