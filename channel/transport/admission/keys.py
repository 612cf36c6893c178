"""A folder of CURVE keys, as ZeroMQ certificates: NAME.key is public, NAME.key_secret is not."""

import struct
import tempfile
from collections.abc import Sequence
from pathlib import Path

import zmq
from zmq.auth import create_certificates, load_certificate
from zmq.utils import z85

from twrc.channel.base.durable import replace_file
from twrc.channel.base.errors import InputError
from twrc.channel.topology import RELAYS, ROLES

CHANNEL, TOOL = "channel", "tool"

_PUBLIC, _SECRET = ".key", ".key_secret"
_MAX_FILE_BYTES = 2**16


def make_keys(folder: Path, roles: Sequence[str] = ROLES) -> list[str]:
    """Make the pairs that the folder lacks, and return their holders. Nothing is overwritten."""
    missing = [
        holder
        for holder in dict.fromkeys((CHANNEL, *roles, TOOL))
        if not any((folder / (holder + suffix)).exists() for suffix in (_PUBLIC, _SECRET))
    ]
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for holder in missing:
        # Nobody else can look into the scratch folder while a secret is still readable.
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            create_certificates(scratch, holder, metadata={"twrc-format": "1"})
            for suffix, mode in ((_SECRET, 0o600), (_PUBLIC, 0o644)):
                made = Path(scratch, holder + suffix)
                replace_file(folder / made.name, made.read_bytes(), mode)
                (folder / made.name).chmod(mode)
    return missing


def delete_pair(folder: Path, holder: str) -> None:
    """Delete a holder's keys, so that `make_keys` makes new ones."""
    for suffix in (_SECRET, _PUBLIC):
        (folder / (holder + suffix)).unlink(missing_ok=True)


def public_key(folder: Path, holder: str) -> bytes:
    """Return a holder's public key, in Z85."""
    return _read(folder / (holder + _PUBLIC))[0]


def key_pair(folder: Path, holder: str) -> tuple[bytes, bytes]:
    """Return a holder's public and secret key, in Z85."""
    path = folder / (holder + _SECRET)
    public, secret = _read(path)
    if secret is None:
        raise InputError(f"{path} holds no secret key")
    if path.stat().st_mode & 0o007:
        raise InputError(f"{path} is open to other users; run: chmod 600 {path}")
    return public, secret


def allow_list(folder: Path, roles: Sequence[str]) -> dict[bytes, str]:
    """Return the role of each public key. A folder without tool.key admits no tool."""
    holders = [*roles, TOOL] if (folder / (TOOL + _PUBLIC)).exists() else roles
    allowed = {public_key(folder, holder): holder for holder in holders}
    if len(allowed) < len(holders):
        raise InputError(f"{folder}: two roles have the same key; each needs its own")
    return allowed


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        if not path.is_file():
            command = "twrc keys --relays N" if path.stem in RELAYS[1:] else "twrc keys"
            raise InputError(f"{path} is missing; copy it from the folder that `{command}` made")
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise ValueError
        public, secret = load_certificate(path)
        for key in (public, secret or public):
            if len(key) != 40 or len(z85.decode(key)) != 32:
                raise ValueError
        if secret and zmq.curve_public(secret) != public:
            raise ValueError
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, LookupError, struct.error, zmq.ZMQError):
        raise InputError(f"{path} is damaged, or is not a key made by `twrc keys`") from None
    return public, secret
