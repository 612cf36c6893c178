"""A sweep's rows as a notebook shows them."""

from twrc.emulator.experiments.sweeps.curves import varied_keys
from twrc.emulator.experiments.sweeps.point import Row
from twrc.emulator.experiments.sweeps.table import setting_text, with_interval
from twrc.emulator.scoring.notebook import html_table

_MOST_ROWS = 60
_RATES = "a_to_b_loss", "b_to_a_loss", "per", "ber"


class ShownRows(list[Row]):
    """A list of rows that a notebook displays as a table of the main columns."""

    def _repr_html_(self) -> str:
        keys = [key for key in varied_keys(self) if key != "slots"]
        shown = f"The first {_MOST_ROWS} of " * (len(self) > _MOST_ROWS)
        lines = (
            [
                *(setting_text(row, key).removeprefix("__main__:") for key in keys),
                row["slots"],
                with_interval(row, "loss"),
                *(row[rate] for rate in _RATES),
            ]
            for row in self[:_MOST_ROWS]
        )
        head = [*keys, "slots", "loss (95%)", *_RATES]
        return html_table(f"{shown}{len(self):,} rows, in their main columns.", head, lines)
