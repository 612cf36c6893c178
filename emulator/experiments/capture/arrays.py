"""What `twrc.capture` returns. docs/capture.md lists the arrays."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.durable import replace_file
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import Result, to_json

FORMAT = 1

Layout = dict[str, tuple[type, tuple[int, ...]]]


def layout_of(scenario: Scenario) -> Layout:
    """Return each array's type, and the shape of one slot's row."""
    symbols, bits = (scenario.symbols,), (scenario.symbols, scenario.bits_per_symbol)
    coefficient = symbols if scenario.waveform == "ofdm" else ()
    groups: list[tuple[str, type, tuple[int, ...]]] = [
        ("offered_a offered_b", np.bool_, ()),
        ("bits_a bits_b", np.uint8, bits),
        ("h_a h_b", np.complex64, coefficient),
        ("n0", np.float32, ()),
        ("y_relay", np.complex64, symbols),
        ("llr_a llr_b llr_xor", np.float32, bits),
        ("choice", np.uint8, ()),
        ("x_relay", np.complex64, symbols),
        ("h_to_a h_to_b", np.complex64, coefficient),
        ("y_a y_b", np.complex64, symbols),
        ("delivered_a_to_b delivered_b_to_a", np.bool_, ()),
    ]
    if scenario.relay_antennas > 1:
        antennas = (scenario.relay_antennas,)
        groups.append(("antenna_samples", np.complex64, antennas + symbols))
        groups.append(("antenna_h_a antenna_h_b", np.complex64, antennas + symbols))
    if scenario.oversample:
        groups += ("early", np.complex64, (scenario.symbols + 1,)), ("late", np.complex64, symbols)
    return {name: (kind, shape) for names, kind, shape in groups for name in names.split()}


class Capture(dict[str, NDArray[Any]]):
    """The arrays of a capture, by name. The first axis of each array is the slot.

    An array is also an attribute, so `capture.y_relay` is `capture["y_relay"]`. `result` is the
    run's result, as `twrc.run` returns it. `points` holds the complex points of the constellation,
    indexed by the number that a symbol's bits form.

    >>> import twrc
    >>> captured = twrc.capture(slots=3)
    >>> captured.y_relay.shape, captured.points.shape, captured.result["slots"]
    ((3, 128), (4,), 3)
    """

    result: Result
    points: NDArray[np.complex64]

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise AttributeError(f"a capture has no {name!r}; it has {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*self, *super().__dir__()]

    def __repr__(self) -> str:
        return "\n".join(f"{name:17}{each.dtype!s:10}{each.shape}" for name, each in self.items())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the arrays to a .npz file, which `numpy.load` opens without twrc or pickles.

        The file also holds `points`, `result` as JSON text, and the number of its `format`.

        >>> import numpy, twrc
        >>> twrc.capture(slots=3).save("slots.npz")
        >>> with numpy.load("slots.npz") as stored:
        ...     stored["y_relay"].shape
        (3, 128)
        """
        others: dict[str, Any] = {"points": self.points, "result": to_json(self.result)}
        np.savez(file := io.BytesIO(), **self | others | {"format": FORMAT})  # type: ignore[arg-type]
        replace_file(Path(path), file.getvalue())
