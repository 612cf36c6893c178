"""`twrc air --web` in a real browser."""

import numpy as np
import pytest
from browsing import chromium, new_tab, plotted, url_of
from playwright.sync_api import expect
from terminals import wait_until
from zmq_radios import air_file, cable, start_air

pytestmark = pytest.mark.system


def test_the_page_shows_spectra_and_a_map_and_its_slider_steers(tmp_path, warm_terminals):
    nodes = {
        "a": {"position_m": [0, 0, 0]},
        "b": {"waypoints": [[0, 100, 0, 0], [1000, 100, 100, 0]], "noise_db": -120},
        "c": {"position_m": [-40, 30, 0], "noise_db": -90},
    }
    links = [cable("a", "b"), {"from": "a", "to": "c", "fading": "rayleigh"}]
    air_file(tmp_path, nodes, links, rate=8000, carrier_hz=1e9)
    np.exp(2j * np.pi * np.arange(2_000_000) / 4).astype("c8").tofile(tmp_path / "tone.cf32")
    places = "--tx=a=tone.cf32", "--rx=b=/dev/null", "--rx=c=/dev/null"
    air = start_air(warm_terminals, *places, "--speed=1", "--web", "--listen=127.0.0.1:*")
    with chromium() as browser, new_tab(browser) as tab:
        tab.goto(url_of(air))
        expect(tab.locator(".radios")).to_contain_text("on the air")
        spectrum = wait_until(lambda: plotted(tab, "spectrum of b", "db"), "the spectrum")
        assert plotted(tab, "spectrum of b", "khz")[np.argmax(spectrum)] == 2
        assert plotted(tab, "nodes", "x") == [0, 100, -40]
        assert tab.locator(".link_gain").count() == 2
        tab.locator(".link_gain [role=slider]").first.press("ArrowLeft")
        air.expect(r"a\.b\.gain_db = -1\.0")
        tab.screenshot(path=tmp_path / "page.png")
