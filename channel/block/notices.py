"""What a run on the block-fading medium tells its user before it starts."""

from collections.abc import Iterator

from twrc.channel.models.notices import describe_profile, wrapping
from twrc.channel.models.paths import Paths
from twrc.channel.settings.channel import ChannelSettings

# Beyond this many Doppler periods, holding a fade still leaves an error above about −24 dB.
_LONGEST_HOLD_PERIODS = 0.05


def notices(settings: ChannelSettings, paths: Paths) -> Iterator[str]:
    """Yield the lines that a user should see about these settings."""
    if settings.multipath != "flat":
        yield describe_profile(settings.multipath, paths, settings.samples_per_s)
    if settings.multipath != "flat" and settings.sample_rate_hz is None:
        yield (
            f"the sample rate was not given, so it is {settings.samples_per_s:,.0f} Hz: "
            f"{settings.frame_samples} samples in a slot of {settings.slot_ms:g} ms; a longer "
            "frame then meets more multipath, so set sample_rate_hz to compare codes or lengths"
        )
    held_ms = settings.slot_ms * settings.fade_slots
    if settings.doppler_hz * held_ms / 1000 > _LONGEST_HOLD_PERIODS:
        held_for = "a slot" if settings.fade_slots == 1 else "a period of the schedule"
        yield (
            f"doppler_hz = {settings.doppler_hz:g}: a real fade would change much within "
            f"{held_for} of {held_ms:.3g} ms, but this channel holds it still, so the loss will be "
            f"too low; the model holds up to {_LONGEST_HOLD_PERIODS * 1000 / held_ms:.3g} Hz"
        )
    for end, offset_hz in ("A", settings.cfo_a_hz), ("B", settings.cfo_b_hz):
        if remark := wrapping(offset_hz, settings.samples_per_s):
            yield f"between {end} and its relay, {remark}"
