"""What the dashboard makes of a chain."""

import re

import numpy as np
import pytest
from stepping import Stepped

from twrc.channel.base.errors import InputError
from twrc.emulator.ui.dashboard.chain.hops import SPAN_SLOTS, RecentHops
from twrc.emulator.ui.dashboard.chain.picture import chain_picture
from twrc.emulator.ui.dashboard.labelling import place_labels
from twrc.emulator.ui.dashboard.trends import CHOICES, Trends


def gains(links, weak, gain_db=-15):
    return [gain_db * (link == weak) for link in range(links)]


@pytest.mark.parametrize(
    ("relays", "weak", "protocol"),
    [(2, 0, "hdmf"), (3, 3, "pnc"), (4, None, "pnc"), (32, 20, "hdmf")],
)
def test_the_weak_hop_is_the_link_that_was_made_weak(relays, weak, protocol):
    keys = {"relays": relays, "link_gains_db": gains(relays + 1, weak), "protocol": protocol}
    snapshot = Stepped(**keys, ebn0_db=32).step(1000).watch()
    hops = RecentHops().add(snapshot["result"])
    assert hops.weak_link() == weak
    drawn = re.findall(r'class="hop( weak)?"', chain_picture(snapshot, hops))
    assert [bool(each) for each in drawn] == [link == weak for link in range(relays + 1)]
    trends = Trends().add(snapshot)
    assert sum(trends[name][-1] for name in CHOICES) == pytest.approx(1)


def test_the_weak_hop_follows_a_change():
    change = {"slot": 3 * SPAN_SLOTS, "gain_a_db": 0, "gain_b_db": -15}
    run, recent = Stepped(relays=2, gain_a_db=-15, ebn0_db=30, events=[change]), RecentHops()
    weak = [recent.add(run.step(SPAN_SLOTS).watch()["result"]).weak_link() for _ in range(4)]
    assert weak == [0, 0, 0, 2]


def test_labels_at_the_edge_stay_inside_the_smallest_plot():
    side, width, height = 210, 5 * 7.5, 12
    points = 0.48 * np.array([1, -1, 1j, -1j, 1 + 1j, -1 - 1j])
    offsets = place_labels(points, ["01|10"] * len(points), None)
    assert len(offsets) == len(points)
    for index, offset in offsets.items():
        middle = side * points[index] + offset
        assert abs(middle.real) + width / 2 <= side / 2 + 1e-9
        assert abs(middle.imag) + height / 2 <= side / 2 + 1e-9


def test_a_chain_that_has_not_begun_is_drawn():
    snapshot = Stepped(relays=2).watch()
    html = chain_picture(snapshot, RecentHops().add(snapshot["result"]))
    assert "No frame has crossed yet" in html
    assert "nan" not in html


def test_each_relay_has_its_own_two_links_and_no_samples_in_order():
    run = Stepped(relays=3, fading="none", link_gains_db=[1, 2, 3, 4], waveform="ofdm").step(300)
    for relay, first_db in ((0, 1), (2, 3), (9, 3)):
        snapshot = run.watch(relay=relay)
        h = np.frombuffer(snapshot["coefficients"], np.complex64)[-2:]
        assert 20 * np.log10(abs(h)) == pytest.approx([first_db, first_db + 1], abs=0.01)
        assert (np.diff(np.frombuffer(snapshot["samples"], np.complex64).real) >= 0).all()
        assert snapshot["story"] is None
    responses = np.frombuffer(snapshot["responses"], np.complex64).reshape(4, -1)
    assert 20 * np.log10(abs(responses).T) == pytest.approx(
        np.tile([1, 2, 3, 4], (52, 1)), abs=0.01
    )
    for bad in (-1, "2", 1.5):
        with pytest.raises(InputError, match="whole number"):
            run.watch(relay=bad)
