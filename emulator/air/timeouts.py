"""Finding out who holds the air up, and going on without them. This has no socket and no clock."""

import logging
import math
from collections.abc import Iterable

from twrc.emulator.air.lockstep import Lockstep
from twrc.emulator.air.radio import AirRadio

log = logging.getLogger(__name__)

# A shorter wait is part of normal running, and is not reported.
_NOTICE_S = 1.0
_OVERRUN_AFTER_S, _FIRST_OVERRUN_SAMPLES = 0.2, 4096
_LEAD_HINT = "if one only answers what it hears, give it a head start with --lead NODE=SAMPLES"


class Timeouts:
    """Watches a lockstep, and counts a radio as absent once it has held the others up too long.

    notice: for whom the air waits, or "".
    """

    def __init__(self, lockstep: Lockstep, patience_s: float) -> None:
        self._lockstep, self._patience_s = lockstep, patience_s
        self.notice = ""
        self.waiting_for: list[AirRadio] = []
        self._progress, self._stalled_s = (0, 0), 0.0
        self._held_s: dict[AirRadio, float] = {}
        # For each radio: the number of its last block, and for how long it has sent no other.
        self._quiet = dict.fromkeys(lockstep.radios, (0, 0.0))
        self._guessed: set[AirRadio] = set()

    def review(self, passed_s: float) -> None:
        """Take note that some time has passed. Call this many times a second."""
        lockstep = self._lockstep
        self.notice, self.waiting_for = "", []
        for radio, (block, quiet_s) in self._quiet.items():
            same = block == radio.last_block
            self._quiet[radio] = radio.last_block, quiet_s + passed_s if same else 0.0
        if lockstep.started and math.isfinite(self._patience_s):
            self._review_connections()
        progress = lockstep.sample, sum(radio.debt for radio in lockstep.radios)
        if not lockstep.started:
            self._wait_for(lockstep.missing())
        elif progress != self._progress or lockstep.sample >= lockstep.paced_to:
            self._progress, self._stalled_s, self._held_s = progress, 0.0, {}
        else:
            self._stalled_s += passed_s
            self._review_stall(passed_s)

    def _review_connections(self) -> None:
        """A radio whose connection has closed is not waited for."""
        for radio in self._lockstep.radios:
            if radio.rx_closed and radio.present and not self._lockstep.is_needed(radio):
                self._pass_over(radio, "has closed its connection", hears=False)
            elif radio.tx_closed and radio.sending:
                self._pass_over(radio, "has closed its connection", radio.hears)

    def _review_stall(self, passed_s: float) -> None:
        lockstep, suspects = self._lockstep, self._suspects()
        starved = any(r.sending and self._is_waiting(r) and not r.awaited for r in suspects)
        if starved and lockstep.overrun < lockstep.window:
            # It hears nobody who is on the air, and may have to hear more before it sends.
            if self._stalled_s >= _OVERRUN_AFTER_S:
                lockstep.overrun = max(4 * lockstep.overrun, _FIRST_OVERRUN_SAMPLES)
                self._stalled_s = 0.0
            return
        unexcused = [radio for radio, excuses in suspects.items() if not excuses]
        culprits = [radio for radio in unexcused if radio.sending or not self._is_waiting(radio)]
        circle = [] if culprits else [radio for radio in suspects if radio.sending]
        if self._stalled_s >= min(_NOTICE_S, self._patience_s / 2):
            self._wait_for(culprits or circle or (r for r in lockstep.radios if not r.present))
            if circle:
                self.notice = f"every radio waits for another ({_names(circle)}); {_LEAD_HINT}"
        if circle:
            # A radio that froze just after asking seems to wait too. It stopped sending first.
            culprits = [min(circle, key=lambda radio: radio.last_block)]
        harmful = [radio for radio in culprits if self._does_harm(radio, culprits)]
        self._held_s = {radio: self._held_s.get(radio, 0) + passed_s for radio in harmful}
        if overdue := [r for r, held_s in self._held_s.items() if held_s >= self._limit_s(r)]:
            self._dismiss(overdue, guessed=bool(circle))

    def _does_harm(self, radio: AirRadio, culprits: list[AirRadio]) -> bool:
        """Whether anybody gains if the air goes on without a radio, or without its transmitter."""
        lockstep = self._lockstep
        if self._is_waiting(radio):
            return True
        held_up = [r for r in lockstep.radios if r not in culprits and self._is_held_up(r)]
        if lockstep.playbacks(radio):  # Files can wait, so that the radio misses nothing of them.
            others = any(other.live and not other.is_playback for other in held_up)
            return others and not lockstep.is_needed(radio, culprits)
        return bool(held_up)

    def _limit_s(self, radio: AirRadio) -> float:
        """A radio that froze with a request open has used up the air's patience already."""
        frozen = radio.muted and not radio.requests
        return min(self._patience_s, _NOTICE_S) if frozen else self._patience_s

    def _suspects(self) -> dict[AirRadio, list[AirRadio]]:
        """Return the slowest radios and all that they wait for, each with those it waits for."""
        lockstep, suspects = self._lockstep, {}
        slowest = [r for r in lockstep.radios if r.present and r.position <= lockstep.sample]
        while slowest:
            if (radio := slowest.pop()) in suspects or not radio.live:
                continue
            # A radio whose connection is gone cannot send, whatever it may still hear.
            gone = radio.sending and not radio.connected and radio.sent_to <= radio.receiver.sample
            suspects[radio] = [
                sender
                for sender in (radio.awaited if self._is_waiting(radio) and not gone else ())
                if sender.sent_to <= radio.receiver.sample
                and lockstep.room(sender) > 0
                and self._quiet[sender][1] >= self._stalled_s / 2
            ]
            slowest += suspects[radio]
        return suspects

    def _is_waiting(self, radio: AirRadio) -> bool:
        """Whether a radio has asked for samples that the air cannot give yet."""
        return radio.hears and radio.asking and not radio.backlog and not self._lockstep.due(radio)

    def _is_held_up(self, radio: AirRadio) -> bool:
        lockstep = self._lockstep
        done = lockstep.end <= radio.position and (radio.hears or radio.finite or radio.sends)
        full = radio.sending and lockstep.room(radio) <= 0
        return radio.present and (done or full or self._is_waiting(radio))

    def _wait_for(self, radios: Iterable[AirRadio]) -> None:
        self.waiting_for = list(radios)
        if self.waiting_for:
            self.notice = f"waiting for {_names(self.waiting_for)}"

    def _dismiss(self, radios: list[AirRadio], guessed: bool) -> None:
        # If a guess was wrong, the real culprit shows itself next. The other gets a second chance.
        pardoned = [] if guessed else [r for r in self._guessed if r.muted and r.asking]
        self._guessed = self._guessed | set(radios) if guessed else set()
        for radio in radios:
            reason = f"has held the others up for {self._patience_s:g} s"
            self._pass_over(radio, reason, self._is_waiting(radio))
        for radio in pardoned:
            self._lockstep.readmit(radio)
        self._stalled_s, self._held_s = 0.0, {}

    def _pass_over(self, radio: AirRadio, reason: str, hears: bool) -> None:
        """Go on without a radio, or only without its transmitter if it still hears."""
        who, sample = ("its transmitter ", radio.sent_to) if hears else ("", radio.position)
        log.warning(
            "%s %s, and %scounts as absent from sample %s", radio.name, reason, who, f"{sample:,}"
        )
        (self._lockstep.mute if hears else self._lockstep.dismiss)(radio)


def _names(radios: list[AirRadio]) -> str:
    *others, last = sorted({radio.name for radio in radios})
    return f"{', '.join(others)} and {last}" if others else last
