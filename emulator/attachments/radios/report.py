"""What `twrc air` says about itself: its result, and the state that its displays show."""

from typing import Any

import numpy as np

from twrc.channel.air.open.network import Network
from twrc.emulator.attachments.radios.accounts import node_counts
from twrc.emulator.attachments.radios.loop import AirLoop
from twrc.emulator.attachments.radios.meter import HOLD_S, NOISE_BANDWIDTH
from twrc.emulator.attachments.radios.station import Station
from twrc.emulator.attachments.radios.steering import gain_key

FORMAT = 1


def air_result(network: Network, loop: AirLoop) -> dict[str, Any]:
    """Return the result so far. docs/radios.md lists its fields."""
    return {"format": FORMAT, "air": network.description.as_json(), **_totals(network, loop)}


def air_status(network: Network, loop: AirLoop) -> dict[str, Any]:
    """Return the counts, with each radio's state and power and each link's gain at present."""
    status, rate_hz = _totals(network, loop), network.description.sample_rate_hz
    time_s, powers_db = status["samples"] / rate_hz, loop.monitor.powers_db(list(status["nodes"]))
    for name, node in status["nodes"].items():
        # A node's file and its socket are two radios. The live one tells how the node is doing.
        stations = [station for station in loop.stations if station.radio.name == name]
        stations.sort(key=lambda station: not station.radio.live)
        node["state"] = _state(stations[0], loop) if stations else "no stream"
        sent_db, heard_db = (None, None) if loop.ended else powers_db[name]
        present = [station.radio for station in stations if station.radio.present]
        node["sent_db"] = sent_db if loop.lockstep.senders.get(name) in present else None
        node["heard_db"] = heard_db if loop.lockstep.receivers.get(name) in present else None
        node["noise_db"] = network.receivers[name].noise_db
    links = [
        {
            "ends": list(link.description.ends),
            "reciprocal": link.description.reciprocal,
            "key": gain_key(link),
            "gain_db": link.gain_db,
            "file_gain_db": link.description.keys.gain_db,
            "mean_gain_db": link.mean_gain_db(time_s),
        }
        for link in network.links
    ]
    return status | {
        "time_s": time_s,
        "recent_speed": loop.monitor.samples_per_s / rate_hz,
        "links": links,
        "notice": loop.patience.notice,
        "ended": loop.ended,
    }


def air_snapshot(network: Network, loop: AirLoop) -> dict[str, Any]:
    """Return the status, with each receiver's spectrum for the web page.

    A spectrum is its mean and then its held peak, as float32. It is empty if there is none.
    """
    spectra = {}
    for radio in (station.radio for station in loop.stations if station.sink):
        spectrum = loop.monitor.spectrum(radio.name)
        spectra[radio.name] = np.array(
            spectrum if spectrum and radio.present else (), "<f4"
        ).tobytes()
    return air_status(network, loop) | {
        "spectra": spectra,
        "noise_bandwidth": NOISE_BANDWIDTH,
        "hold_s": HOLD_S,
        "sample_rate_hz": network.description.sample_rate_hz,
    }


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
    if loop.ended:
        return "ended"
    if radio in loop.patience.waiting_for:
        return "awaited"
    if radio.muted:
        return "listening"
    # A file is read ahead, and is on the air until its last sample has been played.
    if not radio.sends and not radio.hears and radio.sent_to <= loop.lockstep.sample:
        return "ended"
    return "on the air" if loop.lockstep.started else "ready"
