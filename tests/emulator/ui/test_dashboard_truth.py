"""The dashboard in a real browser, where it could mislead: turns, several tabs, and endings."""

import contextlib
import re

import pytest
from browsing import (
    LAPTOP,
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

TICKS = """() => [...Bokeh.index.all_views()]
    .filter(view => view.model.type.endsWith("Axis") && view.model.visible)
    .filter(view => view.plot_view.el.offsetWidth)
    .map(view => view.model.formatter.doFormat(view.tick_coords.major[view.dimension], view))"""

pytestmark = pytest.mark.system


def assert_tidy_ticks(page):
    axes = page.evaluate(TICKS)
    assert len(axes) >= 10
    for ticks in axes:
        assert len(set(ticks)) == len(ticks), ticks
        assert not any(re.search(r"e[+-]?\d|\.\d*0$|NaN|undefined", tick) for tick in ticks), ticks


def tab_stops(page):
    """Return what a screen reader says at each press of Tab. Thirty go round the page."""
    stops = []
    for _ in range(30):
        page.keyboard.press("Tab")
        if (focused := page.locator(":focus")).count():
            stops.append(focused.last.aria_snapshot().partition("\n")[0])
    return stops


def test_a_class_watches_a_drone_take_turns_lose_its_relay_and_end(warm_terminals, browser):
    air = "--air", CHECKOUT / "examples/air/drone.toml", "--schedule", "three-phase"
    rig = Rig(warm_terminals, *air, "--seed", 1, "--speed", 0.2, "--paused").start()
    teacher = watch(warm_terminals, rig.address)
    students = watch(warm_terminals, rig.address, "127.0.0.1:*", "--view-only")
    with contextlib.ExitStack() as stack:
        page, phone, laptop = tabs = [
            stack.enter_context(new_tab(browser, screen)) for screen in (LAPTOP, PHONE, LAPTOP)
        ]
        for tab, dashboard in zip(tabs, (teacher, students, students), strict=True):
            tab.goto(url_of(dashboard))

        def all_show(selector, text):
            for tab in tabs:
                expect(tab.locator(selector)).to_contain_text(text)

        page.get_by_role("button", name="Step").click()
        all_show(".header", re.compile("1 slot(?!s)"))
        expect(page.locator(".protocol select")).to_be_disabled()
        expect(page.locator(".ebn0_db .noUi-target[disabled]")).to_be_visible()
        expect(page.locator(".speed select")).to_be_enabled()
        expect(page.get_by_text("has no effect")).to_have_count(2)
        expect(laptop.locator(".speed select")).to_be_disabled()
        step(rig.address, 2)
        all_show("h2", "The story of slot 2 ")
        all_show(".Relay footer", "Forwarded XOR")
        expect(page.locator("footer.good")).to_have_count(2)
        wait_until(lambda: plotted(page, "trends", "differential")[-1:] == [1], "only the XOR")
        assert plotted(page, "strip", "slot") == [2]
        assert_tidy_ticks(page)
        assert_fits(page)
        assert_one_readable_column(phone)
        stops = tab_stops(page)
        assert '- button "Step"' in stops
        assert all(re.match(r'- \w+ "\w', stop) for stop in stops), stops

        step(rig.address, 97)  # The drone flies at 10 m/s, and a slot lasts 1 ms.
        for tab in tabs:
            expect(tab.locator(".map")).to_be_visible()
            wait_until(lambda t=tab: plotted(t, "nodes", "x") == pytest.approx([0, 200, 1]), "1 m")

        expect(page.get_by_text("Missed frames")).to_have_count(0)
        rig.kill("relay")
        page.get_by_role("button", name="Resume").click()
        wait_until(lambda: plotted(page, "trends", "missed_a_to_b")[-1] > 0.5, "missed frames")
        expect(phone.get_by_text("Missed: a node was away")).to_be_visible()

        assert rig["channel"].stop() == 0
        result = rig["channel"].result()
        all_show(".header", f"{result['slots']:,} slotsthe run is over")
        missed = "".join(f"{result[way]['missed']:,}" for way in ("a_to_b", "b_to_a"))
        all_show("tr:has-text('Missed frames')", f"Missed frames{missed}")


def test_two_tabs_keep_each_others_links_and_a_later_tab_sees_the_end(warm_terminals, browser):
    chain = "--relays", 2, "--ebn0-db", "inf", "--slots", 500, "--speed", "max", "--paused"
    rig = Rig(warm_terminals, *chain)
    rig.start("channel", "a", "b", "relay", "relay2")
    url = url_of(watch(warm_terminals, rig.address))
    with new_tab(browser) as first, new_tab(browser, PHONE) as second:
        for tab in (first, second):
            tab.goto(url)
            expect(tab.locator(".ebn0_db .bk-slider-title")).to_have_text("Eb/N0, dB: noiseless")
        left = first.get_by_role("slider", name="Link A–1, dB")
        right = second.get_by_role("slider", name="Link 2–B, dB")
        for _ in range(3):
            left.press("ArrowLeft")
            right.press("ArrowRight")
        for tab in (first, second):
            expect(tab.locator(".link_gain .bk-slider-value")).to_have_text(["-3", "0", "3"])
        assert rig.result()["changes"][-1]["link_gains_db"] == [-3, 0, 3]
        first.get_by_role("slider", name="Eb/N0, dB").press("ArrowLeft")
        expect(second.locator(".ebn0_db .bk-slider-title")).to_have_text("Eb/N0, dB: 45")
        step(rig.address, 1)
        expect(first.locator("h2")).to_have_text("The chain, in the last 1 slot")

    with twrc.Remote(rig.address, timeout_s=PATIENCE_S) as remote:
        remote.resume()
    assert rig["channel"].wait() == 0
    with new_tab(browser) as page:
        page.goto(url)
        expect(page.locator(".header")).to_contain_text("500 slotsthe run is over")
        page.wait_for_timeout(2500)  # The dashboard takes a channel for gone after two seconds.
        expect(page.locator(".header strong")).to_be_empty()
        expect(page.locator("td", has_text="(done)")).to_have_count(4)
        assert_tidy_ticks(page)


@pytest.mark.parametrize(
    ("options", "texts"),
    [
        (
            ("--relay-antennas", 2),
            ("relay_antennas = 2", "What antenna 1 of 2 heard", "Gain over all antennas"),
        ),
        (("--oversample", "--timing-offset", 0.5), ("B 0.5 symbols late", "late samples")),
    ],
    ids=["antennas", "oversampling"],
)
def test_the_page_says_what_it_plots_of_a_relay_that_hears_more(
    warm_terminals, browser, options, texts
):
    run = *options, "--protocol", "pnc", "--seed", 1, "--paused"
    rig = Rig(warm_terminals, *run).start()
    with new_tab(browser) as page:
        page.goto(url_of(watch(warm_terminals, rig.address)))
        page.get_by_role("button", name="Step").click()
        expect(page.locator(".header")).to_contain_text(re.compile("1 slot(?!s)"))
        step(rig.address, 40)
        expect(page.locator("h2")).to_contain_text("The story of slot 40 ")
        expect(page.locator("footer.good")).to_have_count(2)
        for text in texts:
            expect(page.get_by_text(text)).to_be_visible()
        wait_until(lambda: len(plotted(page, "samples", "i")) == 128, "the slot's samples")
        assert_fits(page)
