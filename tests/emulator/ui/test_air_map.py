"""The map of an air's nodes, without a browser."""

from itertools import combinations

import pytest

from twrc.channel.air.description import describe_air
from twrc.emulator.ui.dashboard.air.map import NodeMap


def new_map(nodes, links=()):
    keys = {"sample_rate_hz": 1e6, "carrier_hz": 1e9, "nodes": nodes, "links": links}
    return NodeMap(describe_air(None, keys).as_json())


def part(node_map, name):
    return node_map.layout.select_one({"name": name})


def test_a_node_follows_its_route_and_one_without_a_position_is_named():
    drone = {"waypoints": [[0, 0, 0, 20], [20, 200, 40, 20]]}
    links = [{"between": ["a", "drone"]}, {"from": "jammer", "to": "a"}]
    node_map = new_map({"a": {"position_m": [0, 0, 0]}, "drone": drone, "jammer": {}}, links)
    node_map.show(5.0, pale=["a"])
    drawn = part(node_map, "nodes").data
    assert (drawn["x"], drawn["y"]) == ([0, 50], [0, 10])
    assert drawn["alpha"][0] < drawn["alpha"][1]
    assert "for lack of a position: jammer" in part(node_map, "map notes").text


@pytest.mark.parametrize("keys", [{}, {"position_m": [5, 5, 0]}], ids=["unplaced", "at one place"])
def test_long_names_become_numbers_that_each_have_their_own_place(keys):
    names = [letter * 64 for letter in "abcdefgh"]
    node_map = new_map(dict.fromkeys(names, keys))
    drawn = part(node_map, "nodes").data
    assert drawn["label"] == [f"#{number}" for number in range(1, 9)]
    assert f"#8</b> {names[7]}" in part(node_map, "map notes").text
    places = zip(drawn["label_x"], drawn["label_y"], strict=True)
    assert all(first != second for first, second in combinations(places, 2))
