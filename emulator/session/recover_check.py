"""Noticing an endpoint that lacks the `recover` method of the relay's protocol."""

import logging

from twrc.channel.pipeline.observer import Observer
from twrc.channel.topology import NAMES, RELAY
from twrc.channel.wire.messages import Hello, Tick

log = logging.getLogger(__name__)


class RecoverCheck(Observer):
    """Warns of such an endpoint, and marks its ticks so that it warns too.

    Each node's hello names the protocol whose `recover` it has loaded. A node of an earlier release
    does not say, and is left alone.
    """

    def __init__(self) -> None:
        self._loaded: dict[str, object] = {}
        self._warned: set[str] = set()

    def admit(self, hello: Hello) -> None:
        """Note what a joining node has loaded."""
        self._loaded[hello.role] = hello.requested.get("recover")
        self._warned.discard(hello.role)

    def asked(self, role: str, tick: Tick) -> None:
        if not tick.scheme or (needed := tick.scheme["protocol"]) != self._loaded.get(RELAY):
            return
        if self._loaded.get(role) not in (None, needed):
            tick.scheme["lacks_recover"] = True
            if role not in self._warned:
                self._warned.add(role)
                log.warning(
                    "%s loses every frame that needs the recover method of the relay's protocol; "
                    "start it with --protocol %s",
                    *(NAMES[role], needed),
                )
