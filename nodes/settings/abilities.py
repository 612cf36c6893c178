"""What a relay protocol can do, which decides the settings that it works with."""

from typing import ClassVar


class Abilities:
    """The attributes in which a built-in protocol's class states what it does.

    The defaults are what twrc assumes of a user's class, since the channel never loads one.

    digital: it always sends the constellation points of a view.
    amplifies: it sends the received samples in some slots, or in all.
    checks_crc: it picks a view by the CRCs, and so must decode.
    compares_views: it picks a view by the two frame confidences in the relay's report.
    always_xors: it sends the XOR whenever it hears both sources.
    takes_code, runs_in_chain: it works with a channel code, and with several relays.
    """

    digital: ClassVar[bool] = False
    amplifies: ClassVar[bool] = False
    checks_crc: ClassVar[bool] = False
    compares_views: ClassVar[bool] = False
    always_xors: ClassVar[bool] = False
    takes_code: ClassVar[bool] = True
    runs_in_chain: ClassVar[bool] = True
