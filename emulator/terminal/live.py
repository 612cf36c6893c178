"""Live views. On a terminal they redraw in place; in a log they write a line now and then."""

import time
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from twrc.channel.messages import name_roles
from twrc.emulator.result import Result
from twrc.emulator.scenario import Scenario
from twrc.emulator.terminal.summary import choice_table, frame_table, headline, pace

_REDRAW_S = 0.25
_LOG_EVERY_S = 10.0


class _View:
    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False)
        self._live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._waiting: str | None = None
        self._shown_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live.is_started:
            self._live.stop()

    def _is_due(self, waiting: str) -> bool:
        """Whether to show anything now. While a process waits, nothing changes."""
        period = _REDRAW_S if self._console.is_terminal else _LOG_EVERY_S
        now = time.monotonic()
        if waiting == self._waiting and (waiting or now - self._shown_at < period):
            return False
        self._waiting, self._shown_at = waiting, now
        return True

    def _draw(self, picture: RenderableType, line: str) -> None:
        if self._console.is_terminal:
            self._live.start()  # Not before: a signal during compilation would hide the cursor.
            self._live.update(picture, refresh=True)
        else:
            self._console.print(Text(line), soft_wrap=True)


class RunView(_View):
    """Progress, the relay's choices, PER and loss."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._scenario = scenario
        self._announced = False

    def show(self, result: Result, waiting_for: list[str], address: str = "") -> None:
        """Show the result so far, and whom the channel waits for."""
        names = name_roles(waiting_for)
        waiting = f"waiting for {names}{address and f' at {address}'}" if names else ""
        if not self._announced:
            self._console.print(Text(headline(result["scenario"]), "bold"), soft_wrap=True)
            self._announced = True
        if waiting and result["slots"] and self._scenario.speed != "max":
            waiting = f"going on without {names}"
            self._waiting = None if self._console.is_terminal else self._waiting
        if self._is_due(waiting):
            parts: list[RenderableType] = [Text(waiting, "yellow")] if waiting else []
            if self._scenario.slots:
                parts += [ProgressBar(self._scenario.slots, result["slots"], width=66), Text()]
            parts += [Text(pace(result) + "\n"), choice_table(result), frame_table(result)]
            self._draw(Group(*parts), waiting or pace(result))


class NodeView(_View):
    """One line: what a node has done, or whom it waits for."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name

    def show(self, waiting: str, done: str) -> None:
        """Show a node's state."""
        if self._is_due(waiting):
            line = f"{self._name}: {waiting or done}"
            self._draw(Text(line, "yellow" if waiting else ""), line)
