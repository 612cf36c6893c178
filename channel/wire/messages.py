"""What the channel and its peers say to each other. docs/wire-protocol.md is the specification.

A field's name is its key on the wire, unless its metadata gives another. A field that is marked
`_RARE` is sent only when it holds something.
"""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from twrc.channel.kernels.arrays import Samples
from twrc.channel.settings.channel import ChannelSettings

NO_SAMPLES: Samples = np.empty((0, 0), np.complex64)
CONTROL = np.dtype("<u2")
"""The schedule's signalling takes one such word for each slot and transmitter."""

# The largest |I| or |Q| that a node may send. Symbols have a mean energy of 1.
MAX_AMPLITUDE = 1e3

# Batches that may be under way at once. Three keep all nodes busy.
PIPELINE_DEPTH = 3
# Small batches may be queued more deeply, so that a node answers several each time it wakes.
MAX_PIPELINE_DEPTH = 32
_SMALL_BATCH_SAMPLES = 2**12

REVISION = 1
"""Which additions to wire version 1 a node supports. From 1 on, it takes MAX_PIPELINE_DEPTH."""

_RARE = {"rare": True}


def pipeline_depth(settings: ChannelSettings) -> int:
    """Return the most batches that a node must be ready to have under way."""
    small = settings.batch_slots * settings.frame_samples <= _SMALL_BATCH_SAMPLES
    return MAX_PIPELINE_DEPTH if small else PIPELINE_DEPTH


@dataclass(slots=True)
class Tick:
    """Channel to node: what the node heard, and the slots for which it must now transmit.

    `samples` is (slot, sample), from `heard_slot` on. With perfect CSI, `coefficients` holds
    complex64 values as (slot, hop, tap), and `n0` is the noise variance per complex sample. The
    node must answer with `send_count` slots, from `send_slot` on. `changes` holds the settings that
    have been changed during the run.

    A relay with several antennas gets a slot's samples and coefficients for one antenna after
    another. One that oversamples gets a slot's samples, and then its `Reception.differences`.

    If the noise may differ between nodes or slots, `noise` takes the place of `n0`. It holds two
    float32 values for each slot: the node's own N0, and the relay's in the slot that it answers.

    If the relay made these slots with a user's protocol, an endpoint's `scheme` holds the keys
    `protocol` and `protocol_options`.

    If the sources must precode the slots that they send, `precode` holds the same two keys. Then
    `uplinks` holds complex64 (slot, source, tap), and `uplink_n0` the relay's N0 as float32 (slot).
    `by_symbol` says that the heard slots were precoded with a gain for each symbol. With perfect
    CSI, `symbol_gains` then holds those as complex64 (slot, source, symbol).
    """

    serial: int
    heard_slot: int = 0
    send_slot: int = 0
    send_count: int = 0
    coefficients: bytes = b""
    n0: float = 0.0
    control: bytes = b""
    changes: dict[str, Any] = field(default_factory=dict)
    noise: bytes = field(default=b"", metadata=_RARE)
    scheme: dict[str, Any] = field(default_factory=dict, metadata=_RARE)
    bulk: bool = field(default=False, metadata=_RARE)
    precode: dict[str, Any] = field(default_factory=dict, metadata=_RARE)
    uplinks: bytes = field(default=b"", metadata=_RARE)
    uplink_n0: bytes = field(default=b"", metadata=_RARE)
    by_symbol: bool = field(default=False, metadata=_RARE)
    symbol_gains: bytes = field(default=b"", metadata=_RARE)
    samples: Samples = field(default_factory=lambda: NO_SAMPLES)


@dataclass(slots=True)
class Reply:
    """Node to channel: the samples that it transmits, as (slot, sample), and its reports.

    `serial` is that of the tick that it answers. The reports serve only to score the run: no node's
    decision depends on them.

    A source that precodes names the complex64 gains that its samples already have. A symbol's gain
    is the product of `gains`, as (slot), and `symbol_gains`, as (slot, symbol), if there are any.
    """

    serial: int
    control: bytes = b""
    sent_report: bytes = b""
    heard_report: bytes = b""
    done_slot: int = -1
    bit_errors: bytes = field(default=b"", metadata=_RARE)
    energies: bytes = field(default=b"", metadata=_RARE)
    carried: dict[str, Any] = field(default_factory=dict, metadata=_RARE)
    gains: bytes = field(default=b"", metadata=_RARE)
    symbol_gains: bytes = field(default=b"", metadata=_RARE)
    samples: Samples = field(default_factory=lambda: NO_SAMPLES)


@dataclass(slots=True)
class Hello:
    """Node to channel: a request for a role, repeated whenever the node hears nothing."""

    role: str
    instance: str
    pid: int = 0
    ready_for: str = ""
    feedback: bool = False
    finishes: bool = False
    requested: dict[str, Any] = field(default_factory=dict, metadata={"key": "wishes"})
    revision: int = field(default=0, metadata=_RARE)
    host: str = field(default="", metadata=_RARE)
    version: str = field(default="", metadata=_RARE)


@dataclass(slots=True)
class Welcome:
    """Channel to node: the answer to a hello."""

    run: str
    settings: dict[str, Any]
    waiting_for: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Refused:
    """Channel to peer: the request will not be granted."""

    reason: str


@dataclass(slots=True)
class End:
    """Channel to node: leave, because the run or the node's own work is over."""


@dataclass(slots=True)
class Request:
    """Tool to channel: read or steer the run."""

    command: str
    arguments: dict[str, Any] = field(default_factory=dict)


@dataclass(slots=True)
class Answer:
    """Channel to tool: the outcome of a request."""

    values: dict[str, Any]


Message = Tick | Reply | Hello | Welcome | Refused | End | Request | Answer


class Radio(Protocol):
    """The logic of an endpoint or a relay. It answers ticks, and has no socket and no clock."""

    @property
    def feedback(self) -> bool:
        """Whether what it sends depends on what it heard."""

    @property
    def finishes(self) -> bool:
        """Whether its work has an end, such as a file's. Its replies give that in `done_slot`."""

    def step(self, tick: Tick) -> Reply:
        """Process the tick's received samples, and return `tick.send_count` slots to transmit."""

    def describe(self) -> str:
        """Say in one line what it has done so far."""
