"""The dashboard in a real browser, as a class uses it: examples, phones, keys and restarts."""

import json
import re
from urllib.parse import urlsplit

import pytest
from browsing import (
    BOXES,
    PHONE,
    assert_fits,
    assert_one_readable_column,
    new_tab,
    plotted,
    step,
    url_of,
    watch,
)
from manual import CHECKOUT
from playwright.sync_api import expect
from rig import Rig
from terminals import PATIENCE_S, wait_until

import twrc

WEB = "--web", "--listen", "127.0.0.1:*"

pytestmark = pytest.mark.system


def button(page, name):
    return page.get_by_role("button", name=name)


def test_the_chain_example_goes_on_and_a_slider_mends_its_weak_link(warm_terminals, browser):
    example = CHECKOUT / "examples/chain.toml"
    run = warm_terminals.start("run", example, *WEB, "--paused", "--speed", "max", "--json")
    address = run.expect(r"channel at (\S+)\n")[1]
    with new_tab(browser, PHONE) as page:
        page.goto(url_of(run))
        step(address, 3100)  # The file asks for 3,000.
        expect(page.locator(".header")).to_contain_text("3,100 slots")
        expect(page.locator(".why")).to_contain_text("weak hop is between relay 2 and relay 3")
        assert_one_readable_column(page)

        expect(page.locator(".link_gain")).to_have_count(5)
        page.get_by_role("slider", name="Link 2–3, dB").press("End")
        expect(page.locator("td", has_text="link_gains_db")).to_be_visible()
        step(address, 100)
        expect(page.locator(".hop").nth(2)).to_contain_text("20")
        with twrc.Remote(address, timeout_s=PATIENCE_S) as remote:
            remote.set(link_gains_db=[0, -7, 0, 0, 0])
        expect(page.locator(".link_gain").nth(1)).to_contain_text("-7")
    run.stop()
    gains = [change["link_gains_db"] for change in run.result()["changes"]]
    assert gains == [[0, 0, 20, 0, 0], [0, -7, 0, 0, 0]]


def test_a_page_that_opens_after_the_end_shows_the_last_slot(warm_terminals, page):
    run = warm_terminals.start("run", *WEB, "--slots", 50, "--speed", "max", "--json")
    run.expect("its dashboard stays until Ctrl-C")
    assert json.loads(run.stdout)["complete"]
    page.goto(url_of(run))
    expect(page.get_by_text("the run is over")).to_be_visible()
    expect(page.locator("h2")).to_contain_text("The story of slot 49")
    expect(page.locator(".header strong")).to_be_empty()
    expect(button(page, "Step")).to_be_disabled()
    assert plotted(page, "slots", "slot") == list(range(50))
    legend = page.locator(".bk-Column:has(> .bk-Div b:text('Share of choices'))").last
    expect(legend).to_contain_text(re.compile("nothing.A alone.B alone.XOR"))
    page.goto("about:blank")
    assert run.stop() == 0


def test_each_step_of_the_queues_example_is_one_slot_everywhere(warm_terminals, browser):
    example = CHECKOUT / "examples/queues.toml"
    run = warm_terminals.start("run", example, *WEB, "--paused", "--speed", "max")
    address = run.expect(r"--connect (\S+)\n")[1]
    with new_tab(browser) as page:
        page.goto(url_of(run))

        def expect_slot(slot, choice, loss):
            expect(page.locator("h2")).to_contain_text(f"The story of slot {slot} ")
            expect(page.locator(".header")).to_contain_text(f"{slot + 1} slot")
            wait_until(lambda: plotted(page, "slots", "slot")[-1:] == [slot], "the strip")
            assert plotted(page, "slots", "choice")[-1] == choice
            expect(page.locator("tr", has_text="Loss")).to_have_text(f"Loss{loss}{loss}")

        expect(button(page, "Resume")).to_be_enabled()
        button(page, "Step").click()
        expect_slot(0, 0, "–")
        step(address, 15)  # A period is eight slots: an idle one, then one in which A and B send.
        expect_slot(15, 0, "–")
        button(page, "Step").click()
        expect_slot(16, 3, "0.0%")
        expect(page.locator(".Relay footer")).to_have_text("Sent XOR")
        expect(page.locator("footer.good")).to_have_count(2)
        assert_fits(page)

        page.locator(".protocol select").select_option("hdmf")
        expect(page.locator(".header")).to_contain_text("hdmf from slot 18")
        button(page, "Step").click()
        expect(page.locator("h2")).to_have_text("The story of slot 17 under pnc")
        button(page, "Step").click()
        expect(page.locator("h2")).to_have_text("The story of slot 18 under hdmf")
        expect(page.locator(".header")).not_to_contain_text("from slot")
    with new_tab(browser, PHONE) as page:
        page.goto(url_of(run))
        expect(page.locator("section")).to_have_count(3)
        assert_one_readable_column(page)
        a, relay, b = page.locator("section").evaluate_all(BOXES)
        for arrow in page.locator(".link svg").evaluate_all(BOXES):
            gaps = (a["bottom"], relay["top"]), (relay["bottom"], b["top"])
            assert any(top - 1 <= arrow["top"] and arrow["bottom"] <= end + 1 for top, end in gaps)
    assert run.stop() == 0


def test_the_keyboard_keeps_its_place_and_a_refusal_hides_nothing(warm_terminals, page):
    rig = Rig(warm_terminals, "--schedule", "dnc", "--speed", 0.01, "--paused").start()
    page.goto(url_of(watch(warm_terminals, rig.address)))
    expect(button(page, "Resume")).to_be_enabled()  # No widget works before the channel answers.
    for name in ("Eb/N0, dB", "A's gain, dB", "B's gain, dB"):
        expect(page.get_by_role("slider", name=name)).to_be_visible()
    page.get_by_role("slider", name="B's gain, dB").focus()
    for gain_db in (-1, -2):
        page.keyboard.press("ArrowLeft")
        expect(page.locator("td", has_text=f"gain_b_db = {gain_db}")).to_be_visible()
    for _ in range(3):
        page.keyboard.press("Tab")
    for now, then in (("Resume", "Pause"), ("Pause", "Resume")):
        expect(button(page, now)).to_be_focused()
        page.keyboard.press("Enter")
        expect(button(page, then)).to_be_focused()

    rig.kill("relay")
    expect(page.locator(".header")).to_contain_text("waiting for the relay")
    page.locator(".protocol select").select_option("anc")
    refusal = page.get_by_text("Refused: ")
    expect(refusal).to_contain_text("anc")
    assert "waiting for the relay" in page.locator(".header strong").text_content()
    expect(refusal).to_have_count(0)
    expect(page.locator(".protocol select")).to_have_value("hdmf")
    expect(page.locator("td", has_text="Relay (away)")).to_be_visible()


def test_a_tab_follows_a_restart_of_the_channel_and_of_the_dashboard(warm_terminals, browser):
    rig = Rig(warm_terminals, "--seed", 1, "--speed", "max", "--paused").start()
    dashboard = watch(warm_terminals, rig.address)
    url = url_of(dashboard)
    with new_tab(browser, allowed=["net::ERR_CONNECTION_", "not connected"]) as page:
        page.goto(url)
        expect(button(page, "Resume")).to_be_enabled()
        step(rig.address, 30)
        expect(page.locator("h2")).to_contain_text("The story of slot 29")

        rig.kill("channel")
        expect(page.locator("td", has_text="Channel (away)")).to_be_visible()
        expect(page.locator("td", has_text="(unknown)")).to_have_count(3)
        expect(page.locator(".controls button:disabled")).to_have_count(2)
        expect(page.locator(".protocol select")).to_be_disabled()
        expect(page.locator(".noUi-target[disabled]")).to_have_count(3)

        rig.start("channel")
        expect(page.get_by_text("No slot has passed")).to_be_visible()
        expect(button(page, "Resume")).to_be_enabled()
        for source, column in (("slots", "slot"), ("samples", "i"), ("trends", "slot")):
            wait_until(lambda s=source, c=column: not plotted(page, s, c), f"no old {source}")
        step(rig.address, 5)
        expect(page.locator("h2")).to_contain_text("The story of slot 4")
        wait_until(lambda: plotted(page, "slots", "slot") == [0, 1, 2, 3, 4], "the new slots")

        dashboard.stop()
        expect(page.get_by_text("The dashboard has stopped")).to_be_visible()
        with page.expect_event("load"):
            watch(warm_terminals, rig.address, urlsplit(url).netloc)
        expect(page.get_by_text("The dashboard has stopped")).to_be_hidden()
        button(page, "Step").click()
        expect(page.locator("h2")).to_contain_text("The story of slot 5")
