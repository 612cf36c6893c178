"""Array types. Each carries the dtype and rank from which a kernel's signature is built.

All arrays are C-contiguous and writable. Where there is a slot axis, it comes first.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Samples = Annotated[NDArray[np.complex64], np.complex64, 2]
"""Complex baseband samples as (slot, sample)."""

Coefficients = Annotated[NDArray[np.complex64], np.complex64, 2]
"""Channel coefficients as (slot, transmitter)."""

Taps = Annotated[NDArray[np.complex64], np.complex64, 2]
"""One link's impulse response as (slot, tap). A flat link has one tap."""

TapCube = Annotated[NDArray[np.complex64], np.complex64, 3]
"""Impulse responses as (slot, transmitter, tap)."""

Streams = Annotated[NDArray[np.complex64], np.complex64, 2]
"""(antenna, sample) of one node on the open air"""

KnotTaps = Annotated[NDArray[np.complex64], np.complex64, 4]
"""(knot, rx antenna, tx antenna, tap) of one link on the open air"""

ComplexCube = Annotated[NDArray[np.complex64], np.complex64, 3]
Complexes = Annotated[NDArray[np.complex64], np.complex64, 1]
Floats = Annotated[NDArray[np.float32], np.float32, 1]
FloatRows = Annotated[NDArray[np.float32], np.float32, 2]
FloatCube = Annotated[NDArray[np.float32], np.float32, 3]
Bytes = Annotated[NDArray[np.uint8], np.uint8, 1]
ByteRows = Annotated[NDArray[np.uint8], np.uint8, 2]
ByteCube = Annotated[NDArray[np.uint8], np.uint8, 3]
Flags = Annotated[NDArray[np.bool_], np.bool_, 1]
Integers = Annotated[NDArray[np.int64], np.int64, 1]
IntegerRows = Annotated[NDArray[np.int64], np.int64, 2]
