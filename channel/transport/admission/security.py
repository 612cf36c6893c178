"""Who may reach the channel."""

from dataclasses import dataclass
from pathlib import Path

from twrc.channel.base.errors import InputError
from twrc.channel.transport.address import check_own, is_local


@dataclass(frozen=True)
class Security:
    """How a socket is protected from other machines.

    `keys` is a folder of CURVE keys. `insecure` allows a socket without keys on any address.
    """

    keys: Path | None = None
    insecure: bool = False

    def check_bind(self, address: str, *, curve: bool = True) -> None:
        """Refuse to open a full address to other machines unless the user has chosen to.

        `curve` says whether the socket can use the keys. If not, only `insecure` opens it.
        """
        if is_local(address):
            return
        check_own(address)
        if self.insecure or (curve and self.keys is not None):
            return
        remedy = (
            "that needs --keys DIR (made by `twrc keys DIR`), or --insecure to admit anyone"
            if curve
            else "keys cannot protect this socket, so that needs --insecure"
        )
        raise InputError(f"{address} is open to other machines; {remedy}")
