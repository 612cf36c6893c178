"""Warnings about rows whose measures look comparable, but are not."""

import contextlib
import logging
from collections.abc import Iterable, Iterator, Sequence

from twrc.emulator.experiments.sweeps.point import EFFICIENCY, GOODPUT, RATES, Row
from twrc.nodes.settings.cycles import CYCLES, EVERY_SLOT

log = logging.getLogger(__name__)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Give each of these warnings only once in the block, where rows are measured and plotted."""
    given: list[str] = []

    def is_new(record: logging.LogRecord) -> bool:
        given.append(record.getMessage())
        return given[-1] not in given[:-1]

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def hears_sources_apart(row: Row) -> bool:
    """Return whether a row's schedule has a relay that checks each frame alone."""
    return CYCLES.get(str(row.get("schedule")), EVERY_SLOT).separate


def warn_of_frame_lengths(symbols: Iterable[int | None]) -> None:
    """Warn if the points' frames differ in length, which makes their slots unequal."""
    if len(lengths := {each for each in symbols if isinstance(each, int | float)}) > 1:
        log.warning(
            "the points differ in symbols, from %g to %g, and a longer frame raises %s without "
            "using the air any better; compare them by %s",
            *(min(lengths), max(lengths), GOODPUT, EFFICIENCY),
        )


def warn_of_one_hop_rates(rows: list[Row], plotted: Sequence[str]) -> None:
    """Warn if a plot shows the bit or symbol errors of one hop beside those of two."""
    for column in plotted:
        measured = (row for row in rows if row[column] is not None and row.get("schedule"))
        is_error_rate = column in RATES and RATES[column][1] in ("ser", "ber")
        if is_error_rate and len(set(map(hears_sources_apart, measured))) > 1:
            log.warning(
                "the plot of %s mixes schedules: under three-phase and four-phase it is one "
                "hop's, because the relay drops damaged frames; compare them by loss",
                column,
            )
