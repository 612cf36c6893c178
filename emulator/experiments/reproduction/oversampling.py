"""Two experiments that are not in the paper, with a relay that samples twice a symbol.

The first repeats Lu and Liew's (arXiv 1105.3144) for uncoded QPSK: the bit error rate of the
relay's XOR without fading. The second measures the protocols' loss in Rayleigh fading.
"""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from twrc.emulator.experiments import theory
from twrc.emulator.experiments.reproduction.experiments import EXPERIMENTS, ExperimentCurves
from twrc.emulator.experiments.reproduction.figures import STYLES
from twrc.emulator.experiments.sweeps.drawing import (
    LABELS,
    draw_rate,
    draw_reference,
    new_figure,
    save,
    style,
)
from twrc.emulator.experiments.sweeps.point import Row, channel_digest, job_for, measure
from twrc.emulator.scenario.scenario import Scenario

OFFSET = 0.5
_PROTOCOLS = "hdmf", "pnc", "hdmf-plus"
_PHASES_DEG = 0, 45
_XOR_SLOTS_DIVISOR = 5
# A curve of the XOR ends at its first point with fewer errors than this.
_FEW_BIT_ERRORS = 100


def oversampled_scenarios(slots: int, seed: int) -> list[Scenario]:
    """Return the points of the loss. The curves without an offset reuse the QPSK experiment."""
    shared = Scenario(oversample=True, timing_offset=OFFSET, slots=slots, seed=seed)
    grid = itertools.product(_PROTOCOLS, EXPERIMENTS["qpsk"].xs)
    return [shared.replace(protocol=name, ebn0_db=ebn0_db) for name, ebn0_db in grid]


def draw_oversampled(folder: Path, curves: ExperimentCurves, rows: list[Row]) -> None:
    """Write the figure of the loss, without and with the offset."""
    figure, (panels,) = new_figure(1, 2, 3.6, sharey=True)
    xs = EXPERIMENTS["qpsk"].xs
    for name in _PROTOCOLS:
        late = [row for row in rows if row["protocol"] == name]
        both = curves.of("qpsk", "random")[name].values(), late
        for axes, curve in zip(panels, both, strict=True):
            draw_rate(axes, xs, curve, "loss", name, STYLES[name])
    titles = "No offset", f"B {OFFSET} symbols late, two samples a symbol"
    for axes, title in zip(panels, titles, strict=True):
        draw_reference(axes, xs, [theory.loss_bound(Scenario(ebn0_db=x)) for x in xs], "bound")
        axes.set(title=title, xlabel=LABELS["ebn0_db"])
    panels[0].set_ylabel(LABELS["loss"])
    save(figure, folder / "oversampling.png", EXPERIMENTS["qpsk"].title)


def measure_xor(slots: int, seed: int) -> list[Row]:
    """Return the bit error rate of the relay's XOR, for each offset, phase of B and Eb/N0.

    The relay is so loud that the downlinks add no error to those of its XOR. The phase comes from a
    trace file, which a cluster's workers would not have, so the points run in this process.
    """
    rows, slots = list[Row](), slots // _XOR_SLOTS_DIVISOR
    shared = Scenario(protocol="pnc", power_relay_db=60, slots=slots, seed=seed, speed="max")
    with tempfile.TemporaryDirectory() as folder:
        for offset, degrees in itertools.product((0, OFFSET), _PHASES_DEG):
            trace = Path(folder, f"{degrees}.npy")
            np.save(trace, np.tile([1, np.exp(1j * np.radians(degrees))], (slots, 1)))
            keys = {"channel_trace": trace, "timing_offset": offset, "oversample": offset > 0}
            for ebn0_db in range(2, 21):
                job = job_for(scenario := shared.replace(ebn0_db=ebn0_db, **keys), None)
                job["trace"] = channel_digest(scenario)
                row = measure(job)
                place = {"timing_offset": offset, "phase_deg": degrees, "ebn0_db": ebn0_db}
                rows.append(place | {key: row[key] for key in ("ber", "ber_low", "ber_high")})
                if row["ber"] * slots * shared.frame_bits < _FEW_BIT_ERRORS:
                    break
    return rows


def draw_xor(folder: Path, rows: list[Row]) -> None:
    """Write Lu and Liew's figure. The curves with an offset have dashed lines."""
    figure, ((axes,),) = new_figure(1, 1, 3.6)
    for index, ((offset, degrees), curve) in enumerate(_xor_curves(rows).items()):
        look = style(index) | {"linestyle": "--" if offset else "-"}
        label = f"τ = {offset}, B at {degrees}°"
        draw_rate(axes, [row["ebn0_db"] for row in curve], curve, "ber", label, look)
    axes.set(xlabel=LABELS["ebn0_db"], ylabel="Bit error rate of the relay's XOR")
    save(figure, folder / "lu-liew.png", "QPSK, no fading, two samples a symbol if τ > 0")


def penalty_db(rows: list[Row], offset: float, ber: float) -> float:
    """Return the extra Eb/N0 that the worse phase needs for a bit error rate at an offset.

    The yardstick is the best case, which has no offset and equal phases.
    """
    needed = {}
    for place, curve in _xor_curves(rows).items():
        logs = [-np.log(row["ber"] or row["ber_high"]) for row in curve]
        needed[place] = float(np.interp(-np.log(ber), logs, [row["ebn0_db"] for row in curve]))
    return max(needed[offset, degrees] for degrees in _PHASES_DEG) - needed[0, 0]


def _xor_curves(rows: list[Row]) -> dict[tuple[Any, Any], list[Row]]:
    curves = itertools.groupby(rows, lambda row: (row["timing_offset"], row["phase_deg"]))
    return {place: list(curve) for place, curve in curves}
