"""What `twrc air` says about itself: its result, and the state that its displays show."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twrc.channel.air.open.network import Network
from twrc.channel.kernels.arrays import Streams
from twrc.emulator.attachments.radios.accounts import node_counts
from twrc.emulator.attachments.radios.loop import AirLoop
from twrc.emulator.attachments.radios.station import Station
from twrc.emulator.attachments.radios.steering import gain_key

FORMAT = 1
SPECTRUM_BINS = 256

_MEASURED_SAMPLES = 2**14
_SILENCE_DB = -300.0


def air_result(network: Network, loop: AirLoop) -> dict[str, Any]:
    """Return the result so far. docs/radios.md lists its fields."""
    return {"format": FORMAT, "air": network.description.as_json(), **_totals(network, loop)}


def air_status(network: Network, loop: AirLoop) -> dict[str, Any]:
    """Return the counts, with each radio's state and power and each link's gain at present."""
    status = _totals(network, loop)
    time_s = status["samples"] / network.description.sample_rate_hz
    for name, node in status["nodes"].items():
        stations = [station for station in loop.stations if station.radio.name == name]
        on_air = [station for station in stations if station.radio.present]
        node["state"] = _state(stations[0], loop) if stations else "no stream"
        node["sent_db"] = _power_db([b for s in on_air if s.radio.sends for b in s.last_sent])
        node["heard_db"] = _power_db([b for s in on_air for b in s.last_heard])
        node["noise_db"] = network.receivers[name].noise_db
    links = [
        {
            "ends": list(link.description.ends),
            "reciprocal": link.description.reciprocal,
            "key": gain_key(link),
            "gain_db": link.gain_db,
            "mean_gain_db": link.mean_gain_db(time_s),
        }
        for link in network.links
    ]
    return status | {"time_s": time_s, "links": links, "notice": loop.patience.notice}


def air_snapshot(network: Network, loop: AirLoop) -> dict[str, Any]:
    """Return the status, with each node's place and each receiver's spectrum for the web page."""
    status = air_status(network, loop)
    for name, route in network.routes.items():
        (place,) = route.position_m(np.array([status["time_s"]])).tolist()
        status["nodes"][name]["position_m"] = place if route.placed else None
    spectra = {
        station.radio.name: _spectrum_db(list(station.last_heard) * station.radio.present)
        for station in loop.stations
        if station.sink
    }
    return status | {"spectra": spectra, "sample_rate_hz": network.description.sample_rate_hz}


def _totals(network: Network, loop: AirLoop) -> dict[str, Any]:
    nodes = {name: node_counts(loop.lockstep, name) | {"clipped": 0} for name in network.receivers}
    unsent = {name: count for name, node in nodes.items() if (count := node.pop("unsent"))}
    refused = {}
    for station in loop.stations:
        name = station.radio.name
        if station.sink:
            nodes[name]["clipped"] = station.sink.clipped
        if station.source and station.source.refused:
            refused[name] = station.source.refused
    samples, elapsed_s = loop.lockstep.front, loop.elapsed_s
    time_s = samples / network.description.sample_rate_hz
    return {
        "samples": samples,
        "latency": network.latency,
        "elapsed_s": elapsed_s,
        "achieved_speed": time_s / elapsed_s if elapsed_s else 0.0,
        "nodes": nodes,
        "refused_samples": refused,
        "unsent_samples": unsent,
    }


def _state(station: Station, loop: AirLoop) -> str:
    radio = station.radio
    if any(stream.fault for stream in station.streams):
        return "failed"
    if not radio.present:
        return "absent" if radio.seen else "late"
    if radio in loop.patience.waiting_for:
        return "awaited"
    if radio.muted:
        return "listening"
    if not radio.sends and not radio.hears:
        return "ended"
    return "on the air" if loop.lockstep.started else "ready"


def _recent(blocks: Sequence[Streams]) -> np.ndarray[Any, np.dtype[np.complex128]]:
    tails = [block[:, -_MEASURED_SAMPLES:] for block in blocks]
    return np.nan_to_num(np.hstack(tails)[:, -_MEASURED_SAMPLES:]).astype(np.complex128)


def _power_db(blocks: Sequence[Streams]) -> float | None:
    """Return the mean power of the latest samples, or None for silence."""
    power = np.mean(abs(_recent(blocks)) ** 2) if blocks else 0
    return float(10 * np.log10(power)) if power else None


def _spectrum_db(blocks: Sequence[Streams]) -> bytes:
    """Return Welch's estimate as float32, from −1/2 to 1/2 of the sample rate.

    It is scaled so that white noise is shown at its power per sample.
    """
    if not blocks:
        return b""
    recent = _recent(blocks)
    length = min(recent.shape[1], SPECTRUM_BINS)
    segments = recent[:, recent.shape[1] % length :].reshape(-1, length)
    window = np.hanning(length + 2)[1:-1]
    power = np.mean(abs(np.fft.fft(segments * window, SPECTRUM_BINS)) ** 2, axis=0)
    power = np.maximum(np.fft.fftshift(power) / np.sum(window**2), 10 ** (_SILENCE_DB / 10))
    return bytes((10 * np.log10(power)).astype("<f4").tobytes())
