"""A dashboard in Debian's Chromium."""

import contextlib
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright
from terminals import PATIENCE_S, wait_until

import twrc

QUIET = "--disable-background-networking", "--disable-component-update", "--disable-quic"
LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}
BOXES = "all => all.map(e => e.getBoundingClientRect().toJSON())"

expect.set_options(timeout=PATIENCE_S * 1000)


@contextlib.contextmanager
def chromium():
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@contextlib.contextmanager
def new_tab(browser, screen=LAPTOP, allowed=()):
    """A tab that must end with no error but those allowed, and no request to another machine."""
    tab, errors, hosts = browser.new_page(**screen), [], set()
    tab.set_default_timeout(PATIENCE_S * 1000)
    tab.on("console", lambda line: line.type == "error" and errors.append(line.text))
    tab.on("pageerror", lambda error: errors.append(str(error)))
    tab.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    with contextlib.closing(tab):
        yield tab
    assert all(any(each in error for each in allowed) for error in errors), errors
    assert hosts - {None} == {"127.0.0.1"}, hosts


def url_of(terminal):
    return terminal.expect(r"the dashboard is at (\S+)")[1]


def watch(terminals, address, listen="127.0.0.1:*", *options):
    return terminals.start("watch", "--connect", address, "--listen", listen, *options)


def step(address, slots):
    with twrc.Remote(address, timeout_s=PATIENCE_S) as remote:
        remote.step(slots)


def plotted(page, source, column):
    """Return a column of the newest source of that name. BokehJS keeps old ones for a while."""
    script = """([source, column]) => Array.from([...window.Bokeh?.documents[0]?.all_models ?? []]
        .findLast(model => model.name == source)?.data[column] ?? [])"""
    return page.evaluate(script, [source, column])


def assert_one_readable_column(page):
    """The page has the phone's width, each plot has most of that, and no legend is cut."""
    assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [390, 390]
    plots = page.locator(".bk-Figure:visible")
    wait_until(lambda: min(box["width"] for box in plots.evaluate_all(BOXES)) > 330, "wide plots")
    heights = sorted(box["height"] for box in plots.evaluate_all(BOXES))
    assert len(heights) >= 6
    assert heights[1] > 100  # The lowest is the strip of choices.
    texts = page.locator(".bk-Div span:visible, section, .why, td").evaluate_all(BOXES)
    assert all(box["left"] >= 0 and box["right"] <= 390 for box in texts)
    assert page.locator(".why").evaluate("e => parseFloat(getComputedStyle(e).fontSize)") >= 12
    spare = "all => all.map(e => e.clientWidth - e.scrollWidth)"
    assert min(page.locator("section, .chain").evaluate_all(spare)) >= -1


def assert_fits(page):
    """Nothing needs scrolling, and nothing is cut off in the boxes of the story."""
    spare = "e => Math.min(e.clientWidth - e.scrollWidth, e.clientHeight - e.scrollHeight)"
    assert page.locator("html").evaluate(spare) == 0
    assert min(page.locator("section, .chain").evaluate_all(f"all => all.map({spare})")) >= -1
