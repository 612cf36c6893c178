"""What `twrc air` says about itself: its result, and the state that its displays show."""

from typing import Any

import numpy as np

from twrc.channel.air.network import Network
from twrc.emulator.air.accounts import node_counts
from twrc.emulator.air.loop import AirLoop
from twrc.emulator.air.meter import HOLD_S, NOISE_BANDWIDTH
from twrc.emulator.air.radio_port import RadioPort

FORMAT = 1


def air_result(network: Network, loop: AirLoop) -> dict[str, Any]:
    """Return the result so far. docs/radios.md lists its fields."""
    links = [
        {"from": sender, "to": receiver, "snr_db": network.receivers[receiver].hops[sender].snr_db}
        for link in network.description.links
        for sender, receiver in link.directions
    ]
    air = network.description.as_json()
    return {"format": FORMAT, "air": air, **_totals(network, loop), "links": links}


def air_status(network: Network, loop: AirLoop) -> dict[str, Any]:
    """Return the counts, with each radio's state and power and each link's gain at present."""
    status, rate_hz = _totals(network, loop), network.description.sample_rate_hz
    time_s, powers_db = status["samples"] / rate_hz, loop.monitor.powers_db(list(status["nodes"]))
    for name, node in status["nodes"].items():
        # A node may be two radios. The one that can be absent tells how the node is doing.
        ports = [port for port in loop.ports if port.radio.name == name]
        ports.sort(key=lambda port: (not port.radio.live, port.radio.bursty))
        node["state"] = _state(ports[0], loop) if ports else "no stream"
        sent_db, heard_db = (None, None) if loop.ended else powers_db[name]
        present = [port.radio for port in ports if port.radio.present]
        node["sent_db"] = sent_db if loop.lockstep.senders.get(name) in present else None
        node["heard_db"] = heard_db if loop.lockstep.receivers.get(name) in present else None
        node["noise_db"] = network.receivers[name].noise_db(status["samples"])
    links = [
        {
            "ends": list(link.description.ends),
            "reciprocal": link.description.reciprocal,
            "key": ".".join((*link.description.ends, "gain_db")),
            "gain_db": link.gain.at(status["samples"]),
            "file_gain_db": link.description.keys.gain_db,
            "mean_gain_db": link.mean_gain_db(time_s),
            "snr_db": [
                network.receivers[receiver].hops[sender].snr_db
                for sender, receiver in link.description.directions
            ],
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
        "rates_hz": {name: network.description.node_rate_hz(name) for name in spectra},
    }


def _totals(network: Network, loop: AirLoop) -> dict[str, Any]:
    nodes = {name: node_counts(loop.lockstep, name) | {"clipped": 0} for name in network.receivers}
    if bursts := {radio.name: radio.bursts for radio in loop.lockstep.radios if radio.bursty}:
        nodes = {name: node | {"bursts": bursts.get(name, 0)} for name, node in nodes.items()}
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
