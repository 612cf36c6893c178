"""Opening a recording, which may have been cut short or come from someone else."""

import dataclasses
import logging
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twrc.channel.base.errors import InputError
from twrc.channel.settings.channel import MAX_SLOT, MAX_TAPS
from twrc.channel.timing.timeline import Timeline
from twrc.channel.topology import RELAY, no_such_relay, topology_of
from twrc.emulator.attachments.recording import layout
from twrc.emulator.attachments.recording.layout import Track
from twrc.emulator.attachments.recording.sigmf_reader import Fields, SigmfMetadata
from twrc.emulator.attachments.recording.track_file import TrackFile
from twrc.emulator.scenario.changes import LIVE_KEYS, MAX_CHANGES
from twrc.emulator.scenario.scenario import Scenario
from twrc.nodes.phy.demapping.views import Choice

log = logging.getLogger(__name__)

# The first relay's sample track holds the run's changes in its metadata, so it is opened whichever
# relay is replayed.
_UPLINK = layout.tracks_of(RELAY, False).samples


class Recording:
    """What one relay heard in a recorded run, limited to the slots that all its tracks hold.

    samples: the received samples, (slot, sample).
    coefficients: the true channel, (slot, source). If the relay had perfect CSI of a multipath
    channel, these are the taps instead, (slot, source × tap).
    further_samples, further_coefficients: the same for each further antenna. If the relay
    oversampled, `further_samples` holds the differences of its early and late samples.
    symbol_gains: the gains that precoding gave single symbols, if it did, (slot, source × symbol).
    control: the schedule's control words, (slot, source).
    left_out: for each longer track, the number of its slots that are not used.
    ends_with_downlink: whether A's track is as long as the relay's, as after `--keep-free`.
    """

    def __init__(self, folder: Path, role: str = RELAY) -> None:
        self.role, path = role, _UPLINK.meta_path(folder)
        if folder.is_file():
            raise InputError(f"{folder} is a file; name the recording's folder")
        if not path.is_file():
            raise InputError(f"{folder} is not a recording: it has no {path.name}")
        metadata = SigmfMetadata(path)
        try:
            self.scenario, self.timeline = _read_settings(metadata.fields)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if role not in topology_of(self.scenario).relays:
            raise InputError(f"{folder}: {no_such_relay(role, self.scenario.relays)}")
        self.samples = TrackFile(_UPLINK, self.scenario, metadata)
        self._origin = _Origin(metadata)
        # Free this early: metadata at the size limit can take 200 MiB once it is parsed.
        del metadata
        tracks = layout.tracks_of(role, self.scenario.chained)
        if role != RELAY:
            self.samples = self._open(folder, tracks.samples)
        self.coefficients = self._open_csi(folder, tracks.coefficients, tracks.taps)
        self.further_samples, self.further_coefficients = list[TrackFile](), list[TrackFile]()
        for samples, *csi in layout.further_antennas(self.scenario.relay_antennas):
            self.further_samples.append(self._open(folder, samples))
            self.further_coefficients.append(file := self._open_csi(folder, *csi))
            if file.track.channels != self.coefficients.track.channels:
                raise InputError(f"{file.path} has another number of taps than the first antenna")
        if self.scenario.oversample:
            self.further_samples.append(self._open(folder, layout.DIFFERENCES))
        self.control = self._open(folder, tracks.control)
        self._choices = self._open(folder, tracks.choices)
        files = [self.samples, self.coefficients, self.control, self._choices]
        files += self.further_samples + self.further_coefficients
        varies = self.scenario.noise_varies or self.timeline.hears_itself
        self.noise = self._open(folder, tracks.noise) if varies else None
        gains = layout.symbol_gains(self.scenario.symbols)
        has_gains = gains.meta_path(folder).exists() or gains.data_path(folder).exists()
        self.symbol_gains = self._open(folder, gains) if has_gains else None
        files += filter(None, (self.noise, self.symbol_gains))
        shortest = min(files, key=lambda file: file.slots)
        self.slots = shortest.slots
        for file in (self.samples, *self.further_samples):
            if (written := self._written_slots(file, self.slots)) < self.slots:
                self.slots, shortest = written, file
        self.left_out = {
            file.track.name: file.slots - self.slots for file in files if file.slots > self.slots
        }
        downlink = layout.tracks_of("a", self.scenario.chained).samples.data_path(folder)
        self.ends_with_downlink = (
            downlink.is_file() and downlink.stat().st_size == self.samples.path.stat().st_size
        )
        if self.left_out:
            log.warning(
                "%s is whole for only %s slots, so replay leaves out the last %s",
                shortest.path,
                f"{self.slots:,}",
                ", ".join(f"{slots:,} of {name}" for name, slots in self.left_out.items()),
            )

    def choices(self, first: int, end: int) -> NDArray[np.uint8]:
        """Return the recorded relay's choices in the slots from `first` up to `end`."""
        choices = self._choices.read(first, end)[:, 0]
        unknown = np.flatnonzero((choices >= len(Choice)) & (choices != layout.ABSENT))
        if len(unknown):
            raise InputError(
                f"{self._choices.path}: slot {first + unknown[0]} holds {choices[unknown[0]]}, "
                "which is not a choice"
            )
        return choices

    def _open_csi(self, folder: Path, coefficients: Track, taps: Track) -> TrackFile:
        told_taps = self.scenario.has_taps and self.scenario.tells_channel
        return self._open(folder, _taps_track(folder, taps) if told_taps else coefficients)

    def _open(self, folder: Path, track: Track) -> TrackFile:
        path = track.meta_path(folder)
        # A power cut can leave the metadata missing or empty.
        if not path.is_file() or not path.stat().st_size:
            fields: Fields = {"core:datatype": track.datatype, "core:num_channels": track.channels}
            file = TrackFile(track, self.scenario, SigmfMetadata(path, fields))
            log.warning("%s is missing or empty; its track is read as %s", path, track.datatype)
            return file
        metadata = SigmfMetadata(path)
        if key := self._origin.difference(_Origin(metadata)):
            raise InputError(
                f"{path} is from another run than {_UPLINK.meta_path(folder).name}: "
                f"its {key} differs"
            )
        return TrackFile(track, self.scenario, metadata)

    def _written_slots(self, samples: TrackFile, end: int) -> int:
        """Return the number of slots before `end`, without any all-zero slots at the tail.

        A power cut can leave such a tail, whereas a receiver with noise never hears only zeros.
        """
        while end:
            first = max(end - self.scenario.batch_slots, 0)
            heard = np.count_nonzero(samples.read(first, end), axis=1)
            for slot in reversed(range(first, end)):
                n0 = (
                    self.noise.read(slot, slot + 1).item()
                    if self.noise
                    else self.timeline.at(slot).n0
                )
                if heard[slot - first] or not np.float32(n0):
                    return slot + 1
            end = first
        raise InputError(f"{samples.path} holds nothing but zeros")


class _Origin:
    """The metadata that identifies a run. All its tracks share it, unless a tool has removed it."""

    def __init__(self, metadata: SigmfMetadata) -> None:
        fields, captures = metadata.fields, metadata.captures
        self._fields = {"twrc:format": fields.get("twrc:format")}
        if isinstance(scenario := fields.get("twrc:scenario"), dict):
            # A user may edit `protocol` and `llr` to replay with others, so they are not compared.
            self._fields["twrc:scenario"] = scenario | {"protocol": None, "llr": None}
        began = captures[0].get("core:datetime") if captures else None
        self._began = began.rstrip("Z") if isinstance(began, str) else ""

    def difference(self, other: "_Origin") -> str | None:
        """Return the name of a field which shows that `other` is from another run, or None.

        Times are compared by prefix, because another tool may have cut off their last digits.
        """
        for key, value in other._fields.items():
            if value is not None and value != self._fields[key]:
                return key
        same = self._began.startswith(other._began) or other._began.startswith(self._began)
        return None if same else "core:datetime"


def _taps_track(folder: Path, track: Track) -> Track:
    """Return the track of taps, with the number of channels that its metadata gives.

    The scenario cannot give that number, because its delay profile's file may no longer exist.
    """
    if not (path := track.meta_path(folder)).is_file():
        raise InputError(f"{path} is missing, and replay needs the taps that the relay was told")
    channels = SigmfMetadata(path).fields.get("core:num_channels")
    if type(channels) is not int or channels not in range(2, 2 * MAX_TAPS + 1, 2):
        raise InputError(
            f"{path}: core:num_channels must be twice the number of taps, at most {2 * MAX_TAPS}"
        )
    return dataclasses.replace(track, channels=channels)


def _read_settings(fields: Fields) -> tuple[Scenario, Timeline]:
    try:
        version = fields["twrc:format"]
        if version != layout.FORMAT:
            raise InputError(
                f"its format is {ascii(version)[:20]}, and this twrc reads format {layout.FORMAT}"
            )
        scenario = Scenario(**fields["twrc:scenario"] | {"events": ()})
        timeline, changes = Timeline(scenario), fields["twrc:changes"]
        if scenario.seed is None or len(changes) > MAX_CHANGES:
            raise ValueError
        for change in sorted(changes, key=lambda change: change["slot"]):
            slot = change.pop("slot")
            if type(slot) is not int or not 0 <= slot < MAX_SLOT or change.keys() - set(LIVE_KEYS):
                raise ValueError
            timeline.add(slot, change)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError("not the metadata of a twrc recording") from None
    return scenario, timeline
