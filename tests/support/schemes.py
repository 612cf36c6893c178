"""Small protocols as a user would write them."""

import numpy as np

import twrc

XOR = twrc.Choice.DIFFERENTIAL


class CopyOfPnc(twrc.RelayProtocol):
    def forward(self, uplink):
        return XOR, uplink.modulate(uplink.regenerate(XOR))


class Checking(twrc.RelayProtocol):
    """Sends the XOR if its CRC holds, and otherwise the stronger source."""

    def forward(self, uplink):
        views = np.where(uplink.crc_holds(uplink.regenerate(XOR), XOR), XOR, uplink.stronger())
        return views, uplink.modulate(uplink.regenerate(views))


class Recovering(twrc.RelayProtocol):
    """Sends the XOR with a mask on its labels, so that only its own endpoints can read it."""

    def __init__(self, mask=1):
        self.mask = mask

    def forward(self, uplink):
        return XOR, uplink.modulate(uplink.regenerate(XOR) ^ self.mask)

    def recover(self, downlink):
        assert downlink.symbol_h_a.shape == downlink.symbol_h.shape == downlink.samples.shape
        shifts = np.arange(len(downlink.points).bit_length() - 1)[::-1]
        flipped = (downlink.own_labels ^ self.mask)[:, :, None] >> shifts & 1
        return [downlink.ratios(), np.where(flipped, -downlink.ratios(), downlink.ratios())]


class Precoding(twrc.RelayProtocol):
    """Gives each slot, subcarrier or symbol a gain of its own, before a built-in relay."""

    def __init__(self, relay="hdmf-plus", each="slot"):
        self.relay, self.each = relay, each

    def precode(self, source):
        symbols = np.arange(source.symbol_h.shape[1])
        place = {"slot": 0, "subcarrier": symbols % 48, "symbol": symbols}[self.each]
        steps = source.slots[:, None] + place**2 + (source.side == "b")
        return (0.7 + steps % 3 / 2) * np.exp(1j * steps)


class Twice(twrc.Code):
    """Sends each bit twice."""

    def __init__(self, coded_bits):
        self.information_bits, self.spare = divmod(coded_bits, 2)

    def encode(self, bits):
        return np.hstack((bits, bits, bits[:, : self.spare]))

    def decode(self, llrs):
        half = self.information_bits
        return llrs[:, :half] + llrs[:, half : 2 * half] > 0


class BySymbol(Precoding):
    def __init__(self):
        super().__init__(each="symbol")
