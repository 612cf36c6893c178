"""What `twrc air` says about itself: its result, and the state that its displays show."""

from typing import Any

import numpy as np

from twrc.channel.air.network import Network
from twrc.emulator.air.accounts import node_counts
from twrc.emulator.air.loop import AirLoop
from twrc.emulator.air.meter import HOLD_S, NOISE_BANDWIDTH
from twrc.emulator.air.radio_port import RadioPort
from twrc.emulator.air.steering import gain_key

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
        ports = [port for port in loop.ports if port.radio.name == name]
        ports.sort(key=lambda port: not port.radio.live)
        node["state"] = _state(ports[0], loop) if ports else "no stream"
        sent_db, heard_db = (None, None) if loop.ended else powers_db[name]
        present = [port.radio for port in ports if port.radio.present]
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
    for radio in (port.radio for port in loop.ports if port.sink):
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
    for port in loop.ports:
        name = port.radio.name
        if port.sink:
            nodes[name]["clipped"] = port.sink.clipped
        if port.source and port.source.refused:
            refused[name] = port.source.refused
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


def _state(port: RadioPort, loop: AirLoop) -> str:
    radio = port.radio
    if any(stream.fault for stream in port.streams):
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
