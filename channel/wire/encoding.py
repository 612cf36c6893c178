"""Messages as bytes: a msgpack header, then raw samples if there are any."""

import dataclasses
import threading
import typing
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from twrc.channel.base.errors import WireError
from twrc.channel.base.limits import MAX_DEPTH, is_too_deep
from twrc.channel.settings.channel import MAX_BATCH_SAMPLES
from twrc.channel.wire.messages import Message, Refused

VERSION = 1
MAX_HEADER_BYTES = 2**20
MAX_SAMPLE_BYTES = 8 * MAX_BATCH_SAMPLES
# Up to this size a part is read, refused and counted. Past it ZeroMQ drops the connection.
MAX_PART_BYTES = 2 * MAX_SAMPLE_BYTES

# msgpack allocates a whole list before it reads the items, at each of up to 1,024 levels of
# nesting. These limits stop a small message from claiming a large amount of memory.
_MAX_LIST, _MAX_MAP = 2**14, 2**10

_NESTING = frozenset((dict, list))
_SAMPLE = np.dtype("<c8")
_CLASSES: dict[str, Any] = {kind.__name__.lower(): kind for kind in typing.get_args(Message)}
_NAMES = {kind: name for name, kind in _CLASSES.items()}
# For each kind of message: the name, the key and the type of each field of its header.
_FIELDS: dict[type, list[tuple[str, str, Any]]] = {
    kind: [
        (each.name, each.metadata.get("key", each.name), typing.get_origin(each.type) or each.type)
        for each in dataclasses.fields(kind)
        if each.name != "samples"
    ]
    for kind in _NAMES
}


_RARE = {
    each.name for kind in _NAMES for each in dataclasses.fields(kind) if "rare" in each.metadata
}


class _Packers(threading.local):
    """Making a packer costs more than packing a header, and two threads cannot share one."""

    def __init__(self) -> None:
        self.pack = msgpack.Packer().pack


_packers = _Packers()


def pack(message: Message) -> list[Any]:
    """Return the one or two parts of a message. The samples are not copied."""
    header = {"v": VERSION, "type": _NAMES[type(message)]}
    for name, key, _ in _FIELDS[type(message)]:
        if (value := getattr(message, name)) or name not in _RARE:
            header[key] = value
    samples = getattr(message, "samples", ())
    if not len(samples):
        return [_packers.pack(header)]
    header["rows"] = len(samples)
    return [_packers.pack(header), samples]


def unpack(parts: Sequence[Any]) -> Message:
    """Return the message in `parts`, or raise WireError. Unknown fields are ignored."""
    header = _read_header(parts)
    name = header.get("type")
    kind = _CLASSES.get(name) if isinstance(name, str) else None
    if header.get("v") != VERSION and kind is not Refused:  # Every version can read a refusal.
        spoken = header.get("v")
        if type(spoken) is not int:
            raise WireError("malformed", "the header has no version")
        raise WireError("version", f"wire version {spoken} met wire version {VERSION}")
    if kind is None:
        raise WireError("malformed", "the type of message is unknown")
    values = {}
    for field, key, expected in _FIELDS[kind]:
        if key in header:
            value = values[field] = header[key]
            if type(value) is not expected:
                raise WireError("malformed", f"{name}.{key} should be {expected.__name__}")
            if value and expected in _NESTING and is_too_deep(value):
                raise WireError("nested", f"{name}.{key} may be nested {MAX_DEPTH} deep at most")
    if len(parts) == 2:
        values["samples"] = _read_samples(parts[1], header.get("rows"))
    try:
        message: Message = kind(**values)
    except TypeError:
        raise WireError("malformed", f"a {name} lacks a field, or has a part too many") from None
    return message


def _read_header(parts: Sequence[Any]) -> dict[Any, Any]:
    if not 1 <= len(parts) <= 2:
        raise WireError("malformed", "a message has one part or two")
    if len(parts[0]) > MAX_HEADER_BYTES:
        raise WireError("oversized", f"a header may have {MAX_HEADER_BYTES} bytes")
    try:
        header = msgpack.unpackb(parts[0], max_array_len=_MAX_LIST, max_map_len=_MAX_MAP)
    except (ValueError, TypeError, OverflowError, MemoryError, msgpack.UnpackException):
        raise WireError("malformed", "the header is not msgpack") from None
    if not isinstance(header, dict):
        raise WireError("malformed", "the header is not a map")
    return header


def _read_samples(part: Any, rows: Any) -> Any:
    if len(part) > MAX_SAMPLE_BYTES:
        raise WireError("oversized", f"a message may have {MAX_BATCH_SAMPLES} samples")
    if type(rows) is not int or rows < 1 or not len(part) or len(part) % (8 * rows):
        raise WireError("shape", "the samples do not fill the stated rows")
    samples = np.frombuffer(part, _SAMPLE).reshape(rows, -1)
    # A small part lies anywhere in ZeroMQ's receive buffer, and kernels need aligned arrays.
    return samples if samples.flags.behaved else samples.copy()
