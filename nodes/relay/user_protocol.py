"""A user's relay protocol, with a check of everything that it returns."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np

from twrc.channel.base.errors import InputError
from twrc.channel.kernels.arrays import Samples
from twrc.channel.wire.messages import MAX_AMPLITUDE
from twrc.nodes.endpoint.downlink import Downlink
from twrc.nodes.endpoint.source import Source
from twrc.nodes.phy.demapping.soft_bits import HardBits, SoftBits
from twrc.nodes.phy.demapping.views import Choice
from twrc.nodes.plugins.naming import UserName
from twrc.nodes.plugins.user_class import UserClass
from twrc.nodes.relay.protocol import Forwarding, RelayProtocol
from twrc.nodes.relay.uplink import Uplink, given_llrs
from twrc.nodes.settings.radio import PROTOCOLS, RadioSettings


class UserProtocol(RelayProtocol):
    """Runs the user's class that `name` stands for. `UserClass` describes the arguments.

    construct: whether to make an instance at once, so that a faulty constructor shows early.
    recovers: whether the class has its own `recover`, for the endpoints to run.
    precodes: whether it has its own `precode`, for the sources to run.
    """

    def __init__(self, name: str, construct: bool = True, reuse: bool = False) -> None:
        name = name if isinstance(name, UserName) else UserName(name)
        self.name, self.user_class = str(name), UserClass(name, RelayProtocol, "protocol", reuse)
        given: Any = self.user_class.type
        self.recovers = given.recover is not RelayProtocol.recover
        self.precodes = given.precode is not RelayProtocol.precode
        self._forwards = given.forward is not RelayProtocol.forward
        self._options: dict[str, Any] | None = None
        if construct and (name.options or not self.user_class.needs_options()):
            self._follow(name.options)

    def check(self, settings: RadioSettings) -> None:
        """Refuse a scenario in which a method of the class cannot do its work."""
        clash = f"relays = {settings.relays}"
        clash = clash if settings.chained else f"schedule = {settings.schedule}"
        apart = "its relay decodes each frame alone, and forwards those whose CRC holds"
        for method, clashes, reason in (
            ("recover", self.recovers and settings.chained, "a chain's nodes send only XORs"),
            ("recover", self.recovers and settings.has_queues, "the relay's queues reorder frames"),
            ("recover", self.recovers and settings.cycle.separate, apart),
            ("precode", self.precodes and settings.chained, "a source has feedback of one relay"),
            ("precode", self.precodes and settings.has_queues, "it needs fixed turns"),
        ):
            if clashes:
                raise InputError(
                    f"protocol {self.name} has a {method} method, which cannot work with "
                    f"{clash}: {reason}"
                )
        if settings.cycle.separate:
            if not self.precodes:
                raise InputError(
                    f"protocol = {self.name} cannot work with {clash}: {apart}; "
                    "use schedule = two-phase"
                )
        elif not self._forwards and settings.protocol == self.name:
            self._check_relay(settings)

    def _check_relay(self, settings: RadioSettings) -> None:
        """Refuse a scenario that the built-in protocol in the class's `relay` would refuse."""
        if self.user_class.needs_options() and not settings.protocol_options:
            return  # An endpoint learns them later, and the relay makes this check.
        self._follow(settings.protocol_options)
        try:
            settings.replace(protocol=self._protocol.relay)
        except InputError as error:
            raise InputError(f"the relay of protocol {self.name}: {error}") from None

    def for_another_node(self, settings: RadioSettings) -> "UserProtocol":
        """Return a copy with its own instance. Nodes share no state, even in one process."""
        other = copy.copy(self)
        other._options = None
        options = settings.protocol_options if settings.protocol == self.name else {}
        if options or not self.user_class.needs_options():
            other._follow(options)
        return other

    def forward(self, uplink: Uplink) -> Forwarding:
        return self._checked("forward", uplink)

    def forward_lone(self, uplink: Uplink) -> Forwarding:
        return self._checked("forward_lone", uplink)

    def guesses(self, downlink: Downlink, options: Any) -> list[SoftBits]:
        """Return the checked guesses of `recover`, from an instance that has these options."""
        self._follow(options or {})
        shape, points = downlink.samples.shape, len(downlink.points)
        with self.user_class.calling("recover"):
            guesses = self._protocol.recover(downlink)
            if not isinstance(guesses, list | tuple):
                raise TypeError(f"it must return a list of guesses, not {type(guesses).__name__}")
            return [_read_guess(np.asarray(guess), shape, points) for guess in guesses]

    def gains(self, source: Source, options: Any) -> Samples:
        """Return the checked gains of `precode`, as (slot, 1) or (slot, symbol)."""
        self._follow(options or {})
        count, symbols = source.symbol_h_a.shape
        with self.user_class.calling("precode"), np.errstate(all="ignore"):
            gains = np.asarray(self._protocol.precode(source))
            if gains.dtype.kind not in "iubfc":
                raise TypeError(f"it must return numbers, not {gains.tolist()!r:.40}")
            if gains.shape not in ((), (count,), (count, 1), (count, symbols)):
                raise ValueError(
                    f"gains have shape {gains.shape}, not {(count,)} or {(count, symbols)}"
                )
            if not (np.abs(gains) <= MAX_AMPLITUDE).all():
                raise ValueError(f"gains must be finite, and at most {MAX_AMPLITUDE:g} in size")
        gains = gains if gains.ndim else np.full(count, gains)
        return np.array(gains, np.complex64, order="C").reshape(count, -1)

    def _follow(self, options: dict[str, Any]) -> None:
        """Make an instance with these options. A node started by hand learns them in the run."""
        if options != self._options:
            self._protocol, self._options = self.user_class.make(**options), options
            if not self._forwards and str(self._protocol.relay) not in PROTOCOLS:
                raise InputError(
                    f"cannot load protocol {self.name}: it needs a forward method, or the "
                    f'attribute relay with a built-in protocol, such as relay = "hdmf"'
                )

    def _checked(self, method: str, uplink: Uplink) -> Forwarding:
        self._follow(uplink._settings.protocol_options)
        with self.user_class.calling(method):
            returned = getattr(self._protocol, method)(uplink)
            if not isinstance(returned, Iterable) or len(pair := tuple(returned)) != 2:
                raise TypeError("it must return the choices and then the samples")
            choices, samples = pair
            if np.shape(choices) not in ((), (1,), (len(uplink),)):
                raise ValueError(
                    f"it must return the choices and then the samples, but its first value has "
                    f"shape {np.shape(choices)}, not {(len(uplink),)}"
                )
            choices = np.broadcast_to(choices, len(uplink))
            samples = np.array(samples, np.complex64, order="C")
            if not np.isin(choices, list(Choice)).all():
                raise ValueError("every choice must be a twrc.Choice")
            if samples.shape != uplink.samples.shape:
                raise ValueError(f"samples have shape {samples.shape}, not {uplink.samples.shape}")
            if not (np.abs(samples) <= MAX_AMPLITUDE).all():
                raise ValueError(f"samples must be finite, and at most {MAX_AMPLITUDE:g} in size")
        samples[choices == Choice.SILENT] = 0
        return choices, samples


def _read_guess(guess: np.ndarray, shape: tuple[int, ...], points: int) -> SoftBits:
    bits = points.bit_length() - 1
    if guess.dtype.kind == "f" and guess.shape == (*shape, bits):
        return given_llrs(guess, guess.shape)
    if guess.dtype.kind not in "iub" or guess.shape != shape:
        raise ValueError(
            f"a guess must be integer labels of shape {shape} or float LLRs of shape "
            f"{(*shape, bits)}, not {guess.dtype} of shape {guess.shape}"
        )
    if guess.min() < 0 or guess.max() >= points:
        raise ValueError(f"a guess's labels must be from 0 to {points - 1}")
    return HardBits(np.array(guess, np.uint8, order="C"), bits)


def load_user_protocol(
    name: str | None, construct: bool = True, reuse: bool = False
) -> UserProtocol | None:
    """Load the protocol that the user named, unless it is built in."""
    return None if name is None or name in PROTOCOLS else UserProtocol(name, construct, reuse)


def not_loaded(name: str) -> InputError:
    """Return the error of a relay that is asked for a protocol which it was not started with."""
    return InputError(
        f"the channel asks for protocol {name!r}, and a relay loads no module that "
        "the network names; if you trust it, give it to this relay with --protocol"
    )
