"""Shows a run's progress. On a terminal it is redrawn in place, and a log gets a line at times."""

import contextlib
import os
import time
from collections.abc import Sequence
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from twrc.channel.kernels.backlog import progress_shown_by
from twrc.channel.topology import name_roles
from twrc.emulator.attachments.files.transfer import Progress
from twrc.emulator.runtime.status import NodeStatus, RunStatus
from twrc.emulator.scenario.scenario import Scenario
from twrc.emulator.ui.terminal.summary import choice_table, frame_table, headline, pace

_REDRAW_S = 0.2
_LOG_EVERY_S = 10.0
_BAR_WIDTH = 64


class LiveView:
    """The part that the run's display and a node's display share.

    While it is entered, a terminal also gets a progress bar whenever kernels are compiled.

    `files` holds the values of the command's file options. If one is "-" and standard input and
    output are terminals, the user is chatting over the link, and progress must not overwrite that.
    """

    def __init__(self, files: Sequence[object] = ()) -> None:
        self._console = Console(stderr=True, highlight=False)
        self._is_chat = "-" in files and os.isatty(0) and os.isatty(1)
        self._redraws = self._console.is_terminal and not self._is_chat
        self._live = self._new_display()
        self._exits = contextlib.ExitStack()
        self._notice: str | None = None
        self._shown_at = 0.0

    def __enter__(self) -> Self:
        if self._redraws:
            self._exits.enter_context(progress_shown_by(self._show_compiling))
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()
        self._live.stop()

    def _new_display(self) -> Live:
        return Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )

    def _show_compiling(self, done: int, total: int) -> None:
        """Draw the compiler's progress in place of everything else, and erase it at the end."""
        if done == total:
            self._live.stop()
            self._live = self._new_display()
            self._notice = self._notice and ""  # A notice that the bar replaced is due again.
            return
        # A signal ends a compiling process at once. The cursor therefore stays visible, and rests
        # on a line of its own.
        with self._console:
            self._live.start()
            self._console.show_cursor()
            bar = ProgressBar(total, done, _BAR_WIDTH)
            self._live.update(Group(bar, Text(f" {done / total:.0%}"), Text()), refresh=True)

    def _is_due(self, notice: str, standing: bool) -> bool:
        """Return whether to show anything now.

        While the run is `standing`, no slots pass, so only a changed notice is worth showing.
        """
        now = time.monotonic()
        fresh = now - self._shown_at < (_REDRAW_S if self._redraws else _LOG_EVERY_S)
        if notice == self._notice and (standing or fresh or self._is_chat):
            return False
        self._notice, self._shown_at = notice, now
        return True

    def _draw(self, parts: list[RenderableType], line: str, transfers: Sequence[Progress]) -> None:
        """Draw the parts, or log `line`. Transfers follow the first part, to fit a short window."""
        if not self._redraws:
            ready = self._is_chat and not self._notice
            lines = (
                ["on the air; Ctrl-D ends your side"] if ready else [line, *map(_amount, transfers)]
            )
            self._console.print(Text("; ".join(lines)), soft_wrap=True)
            return
        bars: list[RenderableType] = []
        for transfer in transfers:
            bars.append(Text(_amount(transfer)))
            if transfer.total_bytes:
                bars += [
                    ProgressBar(transfer.total_bytes, transfer.done_bytes, _BAR_WIDTH),
                    Text(),
                ]
        # The display hides the cursor, so it starts only when there is something to draw.
        self._live.start()
        self._live.update(Group(parts[0], *bars, *parts[1:]), refresh=True)


class RunView(LiveView):
    """Shows a run's progress, the relay's choices, PER and loss."""

    def __init__(self, scenario: Scenario, files: Sequence[object] = ()) -> None:
        super().__init__(files)
        self._slots = scenario.slots

    def show(self, status: RunStatus) -> None:
        """Show the result so far, and whom the channel waits for."""
        result, place = status.result, status.address and f" at {status.address}"
        if self._notice is None:
            self._notice = ""
            title = headline(result["scenario"]) + (place and f"; channel{place}")
            self._console.print(Text(title, "bold"), soft_wrap=True)
        names = name_roles(list(status.waiting_for))
        standing = bool(names) and (not result["slots"] or result["scenario"]["speed"] == "max")
        notice = (
            f"waiting for {names}{place}" if standing else names and f"going on without {names}"
        )
        if status.paused and not names:
            notice = f"paused; go on with: twrc set --resume --connect {status.address}"
        if (notice or result["slots"]) and self._is_due(notice, standing):
            top: list[RenderableType] = [Text(notice, "yellow")] if notice else []
            if self._slots:
                top += [ProgressBar(self._slots, result["slots"], _BAR_WIDTH), Text()]
            head = Group(*top, Text(pace(result)))
            parts: list[RenderableType] = [head, Text(), choice_table(result), frame_table(result)]
            self._draw(parts, notice or pace(result), () if standing else status.transfers)


class NodeView(LiveView):
    """Shows what a node has done, or whom it waits for."""

    def __init__(self, name: str, files: Sequence[object] = ()) -> None:
        super().__init__(files)
        self._name = name

    def show(self, status: NodeStatus) -> None:
        """Show a node's state."""
        if self._is_due(status.waiting, standing=bool(status.waiting)):
            line = f"{self._name}: {status.waiting or '; '.join(status.activity)}"
            transfers = () if status.waiting else status.transfers
            self._draw([Text(line, "yellow" if status.waiting else "")], line, transfers)


def _amount(transfer: Progress) -> str:
    total = "" if transfer.total_bytes is None else f" of {transfer.total_bytes:,}"
    return f"{transfer.label}: {transfer.done_bytes:,}{total} bytes"
