"""The noise of one node of the open air."""

import math

import numpy as np

from twrc.channel.air.description import AirDescription
from twrc.channel.air.level import Level, Piece
from twrc.channel.kernels.arrays import Streams
from twrc.channel.kernels.random_streams import Purpose, named_seed, stream
from twrc.channel.models.noise import add_noise

_BLOCK_SAMPLES = 256


class NodeNoise:
    """Draws a node's noise at its own rate, with its `rx_gain_db`.

    level: its `noise_db`, by the air's samples.
    """

    def __init__(self, air: AirDescription, name: str, level: Level) -> None:
        self.level, self._node, self._clock = level, air.nodes[name], air.clock(name)
        self._seed = named_seed(air.seed, name)
        self._purposes = [stream(Purpose.NODE_NOISE, n) for n in range(self._node.antennas)]

    def draw(self, first: int, count: int) -> Streams | None:
        """Return a stretch of the node's own samples as (antenna, sample), or None for no noise."""
        piece, end = self.level.piece(first)
        if end >= first + count and not (piece.slope or self._clock.is_own):  # The usual case
            return self._white(first, first + count, piece.db) if piece.db > -math.inf else None
        parts, quiet = [], True
        for stretch, piece in self.pieces(first, count):
            quiet = quiet and piece.db == -math.inf
            if quiet and stretch.stop == first + count:
                return None
            if piece.slope:
                part = self._white(stretch.start, stretch.stop, 0)
                samples = np.arange(stretch.start, stretch.stop) / float(self._clock.ratio)
                part *= piece.amplitudes(samples)
            elif piece.db > -math.inf:
                part = self._white(stretch.start, stretch.stop, piece.db)
            else:
                part = np.zeros((self._node.antennas, len(stretch)), np.complex64)
            parts.append(part)
        return np.hstack(parts) if len(parts) > 1 else next(iter(parts), None)

    def pieces(self, first: int, count: int) -> list[tuple[range, Piece]]:
        """Cut a stretch of the node's own samples at the corners of the noise's level."""
        pieces, end, ratio = [], first + count, self._clock.ratio
        while first < end:
            piece, piece_end = self.level.piece(first * ratio.denominator // ratio.numerator)
            stop = min(self._clock.own(piece_end), end)
            pieces.append((range(first, stop), piece))
            first = stop
        return pieces

    def _white(self, first: int, end: int, noise_db: float) -> Streams:
        """Noise is drawn in blocks that start at fixed samples, and cut to the stretch at hand."""
        (first_block, skipped), count = divmod(first, _BLOCK_SAMPLES), end - first
        blocks = -(-(skipped + count) // _BLOCK_SAMPLES)
        powers = np.empty(blocks, np.float32)
        powers.fill(10 ** ((noise_db + self._node.rx_gain_db) / 10))
        noise = np.zeros((self._node.antennas, blocks, _BLOCK_SAMPLES), np.complex64)
        for antenna, purpose in enumerate(self._purposes):
            add_noise(noise[antenna], powers, self._seed, purpose, first_block)
        return np.ascontiguousarray(noise.reshape(len(noise), -1)[:, skipped : skipped + count])
