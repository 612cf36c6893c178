"""The status that a running process gives to the terminal display, a few times a second."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from twrc.emulator.attachments.files.transfer import Progress
from twrc.emulator.scoring.result import Result


@dataclass(frozen=True)
class RunStatus:
    """The result so far, the roles that the channel waits for, and where it listens."""

    result: Result
    waiting_for: Sequence[str] = ()
    address: str = ""
    transfers: Sequence[Progress] = ()
    paused: bool = False


@dataclass(frozen=True)
class NodeStatus:
    """The status of a node.

    `waiting` says whom the node waits for, or is empty. `activity` says what it has done so far.
    """

    waiting: str
    activity: Sequence[str]
    transfers: Sequence[Progress] = ()


ShowRun = Callable[[RunStatus], None]
ShowNode = Callable[[NodeStatus], None]
