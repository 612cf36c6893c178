"""The overview plot, sweep.png, that a sweep writes into its folder."""

import logging
from pathlib import Path
from typing import Any

from twrc.emulator.experiments.sweeps.comparability import warn_of_one_hop_rates
from twrc.emulator.experiments.sweeps.curves import (
    MAX_CURVES,
    Curves,
    applies,
    fair_goodput,
    literal,
    naming_keys,
    shown_setting,
)
from twrc.emulator.experiments.sweeps.drawing import (
    LABELS,
    draw_reference,
    new_figure,
    save,
    style,
)
from twrc.emulator.experiments.sweeps.plotting_library import default_style
from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.experiments.theory import loss_bound
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.scoring.result import fading_name
from twrc.nodes.phy.coding import CODES

log = logging.getLogger(__name__)

_TITLE_KEYS = ("protocol", "modulation", "ebn0_db", "fading", "phase")
_BOUND_KEYS = (
    *("modulation", "symbols", "code", "code_rate", "fill_a", "fill_b", "ebn0_db", "fading"),
    *("rician_k_db", "gain_a_db", "gain_b_db", "power_a_db", "power_b_db", "power_relay_db"),
    *("relays", "relay_antennas", "link_gains_db", "points"),
)


@default_style()
def plot_sweep(path: Path, rows: list[Row], swept: list[str]) -> None:
    """Plot each error rate against the swept numeric key that has the most values.

    Each combination of the other swept keys gets a curve of its own.
    """
    curves = Curves(rows, swept)
    if len(curves.all) > MAX_CURVES:
        log.warning("the plot shows the first %s of %s curves", MAX_CURVES, len(curves.all))

    # Queued frames have no symbol or bit error rate.
    finest = "ber" if any(row["code"] != "none" for row in rows) else "ser"
    rates = ["per", "loss", *[finest] * any(row[finest] is not None for row in rows)]
    rates += fair_goodput(rows)
    warn_of_one_hop_rates(rows, rates)
    figure, (panels,) = new_figure(1, len(rates), height=3.8)
    for axes, rate in zip(panels, rates, strict=True):
        for index, curve in enumerate(curves.all[:MAX_CURVES]):
            curves.draw(axes, curve, rate, _describe(curve[0], curves.keys), style(index))
        axes.set(xlabel=LABELS.get(curves.axis, curves.axis), ylabel=LABELS[rate])
    if curves.numeric and len(curves.all) <= MAX_CURVES:
        placed = sorted((r for r in rows if applies(r, curves.axis)), key=curves.place)
        _draw_bound(panels[rates.index("loss")], placed, curves.axis)
    shown = rows[0] | {"fading": fading_name(rows[0])}
    titled = [*_TITLE_KEYS, *(("code", "code_rate") if finest == "ber" else ())]
    varied = [*swept, *["modulation"] * ("points" in swept)]
    save(figure, path, _describe(shown, [key for key in titled if key not in varied]))


def _draw_bound(axes: Any, rows: list[Row], axis: str) -> None:
    """Draw the ideal relay's loss, but only if that bound is the same for all the curves."""
    if any(
        row.get("air") or row["channel_trace"] or row["events"] or row["multipath"] != "flat"
        for row in rows
    ):
        return
    if any(row["self_interference_db"] is not None or row["code"] not in CODES for row in rows):
        return
    if any(
        row.get(f"{way}_power") not in (None, 1) for row in rows for way in ("a_to_b", "b_to_a")
    ):
        return  # The bound knows nothing of precoding.
    keys = _BOUND_KEYS
    links = {(row[axis], *(str(row[key]) for key in keys)): row for row in rows}
    if len(links) == len({row[axis] for row in rows}):
        bounds = [loss_bound(Scenario(**{key: r[key] for key in keys})) for r in links.values()]
        draw_reference(axes, [row[axis] for row in links.values()], bounds, "bound")


def _describe(row: Row, keys: list[str]) -> str:
    named = ("protocol", "modulation", "points")
    text = ", ".join(
        shown_setting(row, k) if k in named else f"{k} = {literal(row[k])}"
        for k in naming_keys(row, keys)
    )
    return f" {text}" if text.startswith("_") else text  # Matplotlib hides "_" labels.
