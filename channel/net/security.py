"""Who may reach the channel."""

from dataclasses import dataclass
from pathlib import Path

from twrc.channel.errors import InputError
from twrc.channel.net.address import is_local


@dataclass(frozen=True)
class Security:
    """keys: a folder of CURVE keys. insecure: admit anyone, on any address."""

    keys: Path | None = None
    insecure: bool = False

    def check_bind(self, address: str) -> None:
        """Refuse to open a full address to other machines unless the user has chosen to."""
        if not is_local(address) and not self.insecure:
            raise InputError(f"{address} is open to other machines; that needs --insecure")
