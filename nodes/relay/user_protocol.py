"""A user's relay protocol, with a check of everything that it returns."""

from typing import Any

import numpy as np

from twrc.channel.base.errors import TwrcError
from twrc.channel.wire.messages import MAX_AMPLITUDE
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.plugins.importing import UserCode
from twrc.nodes.plugins.naming import UserName
from twrc.nodes.plugins.user_class import UserClass, describe_error
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink
from twrc.nodes.settings.radio import PROTOCOLS


class UserProtocol(RelayProtocol):
    """Runs the user's class that `name` stands for. `UserClass` describes the arguments."""

    def __init__(self, name: str, code: UserCode | None = None) -> None:
        name = name if isinstance(name, UserName) else UserName(name)
        self.name, self.user_class = str(name), UserClass(name, RelayProtocol, "protocol", code)
        self._options: dict[str, Any] | None = None
        if name.options or not self.user_class.needs_options():
            self._construct(name.options)

    def forward(self, uplink: Uplink) -> Forwarding:
        return self._checked("forward", uplink)

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        return self._checked("forward_lone", uplink)

    def _construct(self, options: dict[str, Any]) -> None:
        self._protocol, self._options = self.user_class.make(options), options

    def _checked(self, method: str, uplink: Uplink) -> Forwarding:
        # A relay that was started by hand learns the options with the rest of the scenario.
        if uplink._settings.protocol_options != self._options:
            self._construct(uplink._settings.protocol_options)
        try:
            with self.user_class.running():
                choices, samples = getattr(self._protocol, method)(uplink)
            choices = np.broadcast_to(choices, len(uplink))
            samples = np.array(samples, np.complex64, order="C")
            if not np.isin(choices, list(Choice)).all():
                raise ValueError("every choice must be a twrc.Choice")
            if samples.shape != uplink.samples.shape:
                raise ValueError(f"samples have shape {samples.shape}, not {uplink.samples.shape}")
            if not (np.abs(samples) <= MAX_AMPLITUDE).all():
                raise ValueError(f"samples must be finite, and at most {MAX_AMPLITUDE:g} in size")
        except (Exception, SystemExit) as error:
            raise TwrcError(f"protocol {self.name} failed: {describe_error(error)}") from error
        samples[choices == Choice.SILENT] = 0
        return choices, samples


def load_user_protocol(name: str | None) -> UserProtocol | None:
    """Load the protocol that the user named, unless it is built in."""
    return None if name is None or name in PROTOCOLS else UserProtocol(name)
