"""What a running process tells its view, a few times a second."""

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
    """Whom a node waits for, if anyone, and what it has done."""

    waiting: str
    activity: Sequence[str]
    transfers: Sequence[Progress] = ()


ShowRun = Callable[[RunStatus], None]
ShowNode = Callable[[NodeStatus], None]
