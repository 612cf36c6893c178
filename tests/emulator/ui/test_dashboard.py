"""The dashboard, in a real browser."""

import re
import signal
from functools import partial

import pytest
from browsing import assert_fits, plotted, step, url_of, watch
from playwright.sync_api import expect
from rig import Rig
from shortcuts import simulate
from terminals import wait_until

UNFADED = "--fading", "none", "--ebn0-db", 20, "--slot-ms", 5, "--seed", 1

pytestmark = pytest.mark.system


def await_choices(page, choices):
    wait_until(lambda: set(plotted(page, "slots", "choice")) == choices, f"only {choices}")


def test_dragging_a_gain_down_takes_the_relay_from_xor_to_direct(terminals, page):
    run = terminals.start(
        "run", "--web", "--listen", "127.0.0.1:*", "--json", "--phase=aligned", *UNFADED
    )
    page.goto(url_of(run))
    await_choices(page, {3})
    for source, count in (("samples", 128), ("points", 16)):  # Each arrives in its own message.
        assert len(wait_until(partial(plotted, page, source, "i"), source)) == count
    wait_until(lambda: plotted(page, "trends", "loss_a_to_b"), "the trends")

    slider = page.locator(".gain_b_db")
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"] / 3, track["y"], steps=4)
    page.mouse.up()
    await_choices(page, {1})
    expect(page.locator(".why")).to_contain_text("dB stronger than B")
    expect(page.locator(".Relay footer")).to_have_text("Forwarded A alone")
    # B's link is as weak on the way down.
    expect(page.locator("section.B footer")).to_contain_text("A's frame fails its CRC")
    expect(page.locator("section.A footer")).to_contain_text("B's frame was not forwarded")
    assert set(plotted(page, "labels", "bits")) == {"00", "01", "10", "11"}
    assert len(plotted(page, "mark", "i")) == 1
    for unasked in ("Frequency response", "Relay in the plots"):
        expect(page.get_by_text(unasked)).to_be_hidden()
    assert_fits(page)

    page.locator(".protocol select").select_option("anc")
    await_choices(page, {4})
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Resume")).to_be_visible()
    last = wait_until(lambda: plotted(page, "slots", "slot"), "slots")[-1]
    page.get_by_role("button", name="Step").click()
    wait_until(lambda: plotted(page, "slots", "slot")[-1] > last, "one more slot")

    page.goto("about:blank")
    run.stop()
    *_, dragged, chosen = run.result()["changes"]
    assert (dragged["gain_b_db"], chosen["protocol"]) == (pytest.approx(-20, abs=2), "anc")


def test_a_dashboard_leaves_the_digest_as_it_was_even_when_frozen(warm_terminals, page):
    rig = Rig(warm_terminals, "--seed", 1, "--slots", 20_000, "--paused", address="127.0.0.1:*")
    dashboard = watch(warm_terminals, rig.start().address)
    page.goto(url_of(dashboard))
    expect(page.get_by_role("button", name="Resume")).to_be_visible()

    def steer(*arguments):
        assert warm_terminals.start("set", "--connect", rig.address, *arguments).wait() == 0

    steer("--step", 3)
    expect(page.get_by_text("The story of slot 2")).to_be_visible()
    assert page.evaluate("Bokeh.documents[0].get_model_by_name('span').start") > -1
    steer("--step", 997)
    wait_until(lambda: plotted(page, "slots", "slot")[-1:] == [999], "the last slot")
    dashboard.process.send_signal(signal.SIGSTOP)
    steer("--resume", "speed=max")
    assert rig["channel"].result()["digest"] == simulate(slots=20_000)["digest"]
    dashboard.process.send_signal(signal.SIGCONT)
    expect(page.get_by_text(re.compile("no channel answers|the run is over"))).to_be_visible()
    page.goto("about:blank")
    assert dashboard.stop() == 0


def test_bits_show_for_test_traffic_and_go_when_a_user_sends_data(warm_terminals, page):
    scenario = "--code", "conv", "--forward", "demodulate", "--protocol", "pnc", *UNFADED
    rig = Rig(warm_terminals, *scenario, "--paused").start()
    page.goto(url_of(watch(warm_terminals, rig.address)))
    expect(page.get_by_role("button", name="Resume")).to_be_visible()
    step(rig.address, 20)
    expect(page.locator("section.A code")).to_have_count(5)
    expect(page.get_by_text("forward = demodulate")).to_be_visible()
    expect(page.locator("tr", has_text="BER")).to_have_text(re.compile(r"BER\d"))
    assert_fits(page)

    secret = warm_terminals.folder / "secret"
    secret.write_bytes(bytes(range(256)) * 4000)
    before = rig.result()["processes"]["a"]
    rig.kill("a")
    rig.options["a"] = "--send", secret
    rig.start("a").until(lambda result: result["processes"]["a"] != before, "the new node A")
    step(rig.address, 21)
    expect(page.get_by_text("Your own data's bits are never shown")).to_be_visible()
    expect(page.locator("code")).to_have_count(0)
    wait_until(lambda: (i := plotted(page, "samples", "i")) and i == sorted(i), "sorted samples")
    page.goto("about:blank")


def test_a_chain_shows_its_weak_hop_and_any_relays_links(terminals, page):
    chain = "--relays", 3, "--link-gains-db", "0,0,-14,0", "--waveform", "ofdm", "--ebn0-db", 28
    run = terminals.start(
        "run", "--web", "--listen", "127.0.0.1:*", "--paused", "--seed", 1, *chain
    )
    page.goto(url_of(run))
    expect(page.get_by_role("button", name="Resume")).to_be_visible()
    step(run.expect(r"channel at (\S+)\n")[1], 600)
    expect(page.locator(".why")).to_contain_text("weak hop is between relay 2 and relay 3")
    expect(page.locator(".hop")).to_have_count(4)
    expect(page.locator(".sent")).to_have_count(3)
    expect(page.locator(".protocol option", has_text="anc")).to_have_count(0)
    page.locator(".relay select").select_option("3")
    expect(page.get_by_text("What relay 3 heard")).to_be_visible()
    expect(page.locator(".shown")).to_have_text("3")
    expect(page.get_by_text("Frequency response")).to_be_visible()
    wait_until(lambda: len(plotted(page, "responses", "colour")) == 4, "each link's response")
    assert_fits(page)
    page.goto("about:blank")
    run.stop()


def test_a_view_only_page_cannot_steer_even_with_its_widgets_enabled(terminals, page):
    rig = Rig(terminals, *UNFADED).start()
    tamper = """value => {
        const models = [...Bokeh.documents[0].all_models]
        models.findLast(model => model.name == "ebn0_db").setv({disabled: false, value})
    }"""

    def open_and_tamper(value, *options):
        dashboard = terminals.start(
            "watch", "--connect", rig.address, "--listen", "127.0.0.1:*", *options
        )
        page.goto(url_of(dashboard))
        wait_until(lambda: plotted(page, "slots", "slot"), "slots")
        page.evaluate(tamper, value)

    open_and_tamper(7, "--view-only")
    expect(page.get_by_text("view only")).to_be_visible()
    expect(page.get_by_role("button", name="Pause")).to_be_hidden()
    # The server has seen the change, since it puts the slider back.
    expect(page.locator(".ebn0_db")).to_contain_text("20")
    open_and_tamper(9)
    changes = rig.until(lambda result: result["changes"], "the change")["changes"]
    assert [change["ebn0_db"] for change in changes] == [9]
    page.goto("about:blank")


@pytest.mark.parametrize(
    ("option", "name", "size"),
    [("--modulation=64qam", "64qam", 64), ("--points=2+1j,0,-1+2j,0.5-2j", "4 custom points", 4)],
)
def test_the_page_shows_every_pair_of_any_constellations_points(
    terminals, page, option, name, size
):
    slowly = "--fading", "none", "--seed", 1, "--slot-ms", 1000
    page.goto(url_of(terminals.start("run", "--web", "--listen", "127.0.0.1:*", option, *slowly)))
    expect(page.get_by_text(name)).to_be_visible()
    source = "crowd" if size > 16 else "points"
    wait_until(lambda: len(plotted(page, source, "i")) == size**2, "the noiseless points")
    labels = wait_until(partial(plotted, page, "labels", "bits"), "the labels")
    assert {2 ** len(label) for label in labels} == {size}
    assert_fits(page)
