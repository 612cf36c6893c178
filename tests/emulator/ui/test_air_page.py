"""`twrc air --web` in a real browser."""

import contextlib
import signal

import numpy as np
import pytest
from browsing import LAPTOP, PHONE, chromium, new_tab, plotted, url_of
from playwright.sync_api import expect
from terminals import wait_until
from zmq_radios import addresses, air_file, cable, control_address, start_air, streams

import twrc
from twrc.channel.transport.admission.security import Security
from twrc.emulator.attachments.dashboard import DashboardProcess
from twrc.emulator.experiments.bench.gnuradio_peer import gnuradio_python

pytestmark = pytest.mark.system

WEB = "--web", "--listen=127.0.0.1:*"
# Once its server has gone, a page may still acknowledge an update, and keeps trying to reload.
SERVER_GONE = "not connected so cannot send", "ERR_CONNECTION_REFUSED"
# Hann's window gathers the noise of 1.5 of the 256 bins.
NOISE_BELOW_DB = 10 * np.log10(256 / 1.5)

# A tone of 0 dB at an eighth of the rate, and 512 samples of one at minus a quarter in each 2**20.
TRANSMITTER = """
import sys, numpy
from gnuradio import blocks, gr, zeromq
n = numpy.arange(2**20)
samples = numpy.exp(2j * numpy.pi * n / 8) + 0.1 * (n < 512) * numpy.exp(-2j * numpy.pi * n / 4)
samples.astype("c8").tofile("period.cf32")
graph, size = gr.top_block(), gr.sizeof_gr_complex
graph.connect(blocks.file_source(size, "period.cf32", True), zeromq.rep_sink(size, 1, sys.argv[1]))
graph.run()
"""
RECEIVER = """
import sys
from gnuradio import blocks, gr, zeromq
graph, size = gr.top_block(), gr.sizeof_gr_complex
graph.connect(zeromq.req_source(size, 1, sys.argv[1]), blocks.null_sink(size))
graph.run()
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def write_tone(folder, count=2_000_000):
    np.tile(np.array([1, 1j, -1, -1j], "c8"), count // 4).tofile(folder / "tone.cf32")


def model(tab, name, expression):
    script = f"""name => {{
        const model = [...Bokeh.documents[0].all_models].findLast(model => model.name == name)
        return {expression}
    }}"""
    return tab.evaluate(script, name)


def limits(tab, name):
    return model(tab, name, "[model.start, model.end]")


def wait_for_peak(tab, name, level_db):
    """Return the mean spectrum, once its strongest point is at this level."""

    def found():
        spectrum = plotted(tab, f"spectrum of {name}", "db")
        return spectrum and abs(max(spectrum) - level_db) < 0.1 and spectrum

    return wait_until(found, f"a tone of {level_db} dB")


def cells(tab, row):
    return tab.locator(".radios tr").nth(row).locator("td")


def steer(air, **keys):
    with twrc.Remote(control_address(air), timeout_s=60) as remote:
        remote.set(**{key.replace("__", "."): value for key, value in keys.items()})


def test_the_page_tells_the_truth_from_the_start_to_the_end(tmp_path, warm_terminals, browser):
    nodes = {
        "a": {"position_m": [0, 0, 0]},
        "b": {"noise_db": -70},
        "car": {"waypoints": [[0, 10, 0, 0], [200, 1010, 0, 0]], "rx_gain_db": 110},
    }
    air_file(tmp_path, nodes, [cable("a", "b"), cable("a", "car")], rate=8000, carrier_hz=1e9)
    write_tone(tmp_path)
    places = "--tx=a=tone.cf32", "--rx=b=/dev/null", "--rx=car=cs16:/dev/null"
    air = start_air(warm_terminals, *places, "--speed=1", *WEB)
    with new_tab(browser, allowed=SERVER_GONE) as tab:
        tab.goto(url_of(air))
        header = tab.locator(".header")

        # A tone is drawn at its power, and the axis holds both it and the floor.
        spectrum = wait_for_peak(tab, "b", 0)
        assert plotted(tab, "spectrum of b", "khz")[np.argmax(spectrum)] == 2
        expect(tab.locator(".radios")).to_contain_text("the power in 46.9 Hz")
        expect(cells(tab, 1)).to_have_text(["a", "on the air", "0.0", "-"])
        low, high = axis = limits(tab, "axis of b")
        assert low < -70 - NOISE_BELOW_DB < 0 < high
        steer(air, a__b__gain_db=-20)
        wait_for_peak(tab, "b", -20)
        assert limits(tab, "axis of b") == axis
        steer(air, b__noise_db=-110)
        wait_until(lambda: limits(tab, "axis of b")[0] < -110 - NOISE_BELOW_DB, "the floor")
        assert limits(tab, "axis of b")[1] == high

        # The car moves across a map that stands still, and its link shows Friis's path loss.
        low, high = extent = limits(tab, "map x")
        assert low < 0 < 1010 < high
        before_m = plotted(tab, "nodes", "x")[1]
        wait_until(lambda: plotted(tab, "nodes", "x")[1] > before_m, "the car to move")
        assert limits(tab, "map x") == extent
        expect(tab.locator(".map_notes")).to_contain_text("lack of a position: b")
        expect(header).to_contain_text("car has clipped")
        tab.screenshot(path=tmp_path / "page.png")

        # A slider that was left at its lowest gets back to the file's gain after a reload.
        handle = tab.locator(".link_gain [role=slider]").first
        handle.press("Home")
        air.expect(r"a\.b\.gain_db = -60\.0")
        tab.reload()
        expect(tab.locator(".link_gain").first).to_contain_text("-60")
        assert limits(tab, "a.b.gain_db") == [-60, 20]
        handle.press("End")
        air.expect(r"a\.b\.gain_db = 20\.0")

        air.stop()
        expect(header).to_contain_text("the air has ended")
        wait_until(lambda: not tab.locator("#lost").evaluate("e => e.hidden"), "the server's end")
        expect(tab.locator("#lost")).to_be_hidden()
        expect(tab.locator("[inert]")).to_have_count(0)
        loss_db = 20 * np.log10(4 * np.pi * plotted(tab, "nodes", "x")[1] * 1e9 / 299_792_458)
        expect(tab.locator(".total").last).to_contain_text(f"with path loss: {-loss_db:.1f} dB")
        tab.screenshot(path=tmp_path / "ended.png")


def test_eight_names_of_64_letters_can_be_read_on_any_screen(tmp_path, warm_terminals, browser):
    names = [f"{number}".rjust(64, "W") for number in range(8)]
    nodes = {name: {"position_m": [50 * (name == names[0]), 0, 0]} for name in names}
    links = [cable(names[0], name, gain_db=-12.5) for name in names[1:]]
    air_file(tmp_path, nodes, links, rate=8000, carrier_hz=1e9)
    write_tone(tmp_path)
    places = f"--tx={names[0]}=tone.cf32", *(f"--rx={name}=/dev/null" for name in names[1:3])
    air = start_air(warm_terminals, *places, "--speed=1", *WEB)
    # Every line of an element's text lies within the card that holds it.
    inside = """all => all.map(element => {
        let card = element
        while (!card.style?.borderRadius) card = card.parentNode ?? card.host
        const text = document.createRange(), box = card.getBoundingClientRect()
        text.selectNodeContents(element)
        const {left, right, bottom, width} = text.getBoundingClientRect()
        return width > 0 && left >= box.left && right <= box.right && bottom <= box.bottom
    })"""
    for screen in (LAPTOP, PHONE):
        width = screen["viewport"]["width"]
        with new_tab(browser, screen) as tab:
            tab.goto(url_of(air))
            wait_until(lambda: plotted(tab, f"spectrum of {names[2]}", "db"), "a spectrum")
            expect(tab.locator(".bk-slider-value")).to_have_text(["-12.50"] * 7)
            tab.screenshot(path=tmp_path / f"{width}.png", full_page=True)
            assert tab.locator("html").evaluate("e => e.scrollWidth") == width
            for texts in (".bk-slider-title", ".radios td", ".map_notes p", "b"):
                assert set(tab.locator(texts).evaluate_all(inside)) == {True}, texts


@pytest.mark.skipif(not gnuradio_python(), reason="GNU Radio is not installed")
def test_viewers_see_gnu_radio_at_4_mhz_and_cannot_steer(tmp_path, terminals, browser):
    air_file(tmp_path, {"a": {}, "b": {"noise_db": -40}}, [cable("a", "b", gain_db=-10)], rate=4e6)
    transmitter, _ = (
        terminals.start(
            *addresses(tmp_path, *stream), program=(gnuradio_python(), "-I", "-c", code)
        )
        for code, *stream in ((TRANSMITTER, "a", "tx"), (RECEIVER, "b", "rx"))
    )
    places = *streams(tmp_path, "a", "tx"), *streams(tmp_path, "b", "rx")
    air = start_air(terminals, *places, "--speed=1", "--patience=inf", "--json")
    with contextlib.ExitStack() as stack:
        page = DashboardProcess(control_address(air), "127.0.0.1:*", Security(), True, "air")
        stack.callback(page.close)
        tabs = [stack.enter_context(new_tab(browser, each)) for each in (LAPTOP, PHONE, LAPTOP)]
        for tab in tabs:
            tab.goto(page.url)
        for tab in tabs:
            spectrum = wait_for_peak(tab, "b", -10)
            assert plotted(tab, "spectrum of b", "khz")[np.argmax(spectrum)] == 500
            assert np.median(spectrum) == pytest.approx(-40 - NOISE_BELOW_DB, abs=1)
            expect(tab.locator(".header")).to_contain_text("view only")
            assert model(tab, "a.b.gain_db", "model.disabled")

        # The burst fills a two-thousandth of the time, and the held peak shows its whole power.
        def burst_db():
            return (plotted(tab, "spectrum of b", "peak_db") or [0] * 256)[64]

        wait_until(lambda: abs(burst_db() + 30) < 1, "the burst")
        tab.screenshot(path=tmp_path / "page.png")

        # The server has seen a change from a slider that was enabled again, since it undoes it.
        model(tab, "a.b.gain_db", "model.setv({disabled: false, value: 7})")
        wait_until(lambda: model(tab, "a.b.gain_db", "model.value") == -10, "the slider's return")
        steer(air, a__b__gain_db=-30)
        for tab in tabs:
            wait_for_peak(tab, "b", -30)
            expect(tab.locator(".link_gain")).to_contain_text("-30")

        # The air waits for a frozen radio, so nothing is sent or heard, and no time passes.
        transmitter.process.send_signal(signal.SIGSTOP)
        for tab in tabs:
            expect(cells(tab, 1)).to_have_text(["a", "awaited", "-", "-"])
            expect(cells(tab, 2).last).to_have_text("-")
            expect(tab.locator(".header")).to_contain_text("0.00× real time")
    air.stop()
    assert [change["a.b.gain_db"] for change in air.result()["changes"]] == [-30]
