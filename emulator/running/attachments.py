"""What can be attached to a run, in the channel's process."""

import contextlib
from collections.abc import Iterator
from typing import Any

from twrc.channel.net.security import Security
from twrc.emulator.running.session import Session


@contextlib.contextmanager
def attached(
    session: Session, options: dict[str, Any], address: str | None, security: Security
) -> Iterator[None]:
    """Attach what the options ask for. address: the channel's; None in a run of one process."""
    yield
