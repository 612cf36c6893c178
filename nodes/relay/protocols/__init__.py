"""The built-in relay protocols. `PROTOCOLS` in `settings/radio.py` lists them by name."""

from typing import Any

from twrc.nodes.settings.radio import PROTOCOLS


def __getattr__(name: str) -> Any:
    """Look up a protocol's class, such as `Hdmf`, so that a user's module can import it here."""
    for protocol in PROTOCOLS.values() if name[0].isupper() else ():
        if protocol.__name__ == name:
            return protocol
    raise AttributeError(name)
