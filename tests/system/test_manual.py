"""The docs as a reader uses them.

A `sh` block runs here. A `console` block needs other terminals or machines, so only its options
are checked; the tests of its subject do what it does.
"""

import re
import shlex
import subprocess
import sys

import click
import pytest
from manual import CHECKOUT, examples, modules, reader_environment

import twrc
from twrc.emulator.ui.cli.main import twrc as group

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in CHECKOUT.glob("docs/*.md"))]

# The last of a repeated option wins.
SHORTER = {
    "run": ["--speed", "max", "--slots", 3000],
    "sweep": ["--slots", 100, "--workers", 1],
    "queues": ["--periods", 1000],
}


def commands(page, language):
    script = "".join(examples(page, language)).replace("\\\n", "")
    return re.findall(r"^\$ (.*)", script, re.M) if language == "console" else script.splitlines()


def anchors(path):
    titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
    return {re.sub(r"[^\w\- ]|\(.*\)", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page, "sh")])
@pytest.mark.slow
def test_the_commands_run(page, warm_terminals, tmp_path):
    scripts = examples(page, "python")
    for name, source in modules(page).items():
        (tmp_path / name).write_text(source)
    (tmp_path / "lab.toml").write_text("".join(examples(page, "toml")))
    (tmp_path / "examples").symlink_to(CHECKOUT / "examples")
    for line in commands(page, "sh"):
        program, *arguments = shlex.split(line, comments=True)
        if program == "twrc":
            command = warm_terminals.start(*arguments, *SHORTER.get(arguments[0], ()))
            assert command.wait() == 0, line
        else:
            subprocess.run(line, shell=True, cwd=tmp_path, env=reader_environment(), check=True)
    if "recording" in page:
        assert subprocess.check_output([sys.executable, "-c", *scripts], cwd=tmp_path) == (
            b"(3000, 128)\n"
        )


def test_the_other_commands_have_only_options_that_exist():
    lines = [line for page in PAGES for line in commands(page, "console")]
    calls = [found[1] for line in lines if (found := re.search(r"(?:^|[ /])twrc ([^|&]*)", line))]
    assert len(calls) > 20
    for call in calls:
        name, *arguments = shlex.split(call, comments=True)
        command = group.get_command(click.Context(group), name)
        command.make_parser(click.Context(command)).parse_args(arguments)


def test_the_tutorial_quotes_what_its_runs_give():
    hdmf, pnc = (
        twrc.run(protocol=name, ebn0_db=20, seed=1, speed="max", in_process=True)["total"]
        for name in ("hdmf", "pnc")
    )
    (summary,) = examples("docs/tutorial.md", "text")
    quoted = [float(line.split()[-1]) for line in summary.splitlines()[-2:]]
    assert quoted == pytest.approx([hdmf["per"], hdmf["loss"]], abs=0.001)
    assert pnc["per"] > hdmf["per"]
    assert pnc["loss"] / hdmf["loss"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
def test_the_tutorials_relay_lies_between_pnc_and_hdmf_plus(tmp_path):
    (tmp_path / "checked.py").write_text(*examples("docs/tutorial.md", "python"))
    printed = subprocess.check_output([sys.executable, "checked.py"], cwd=tmp_path)
    pnc, own, plus = map(float, printed.split())
    assert pnc > own > plus


def test_every_field_of_a_result_has_its_row():
    result = twrc.run(slots=16, speed="max", in_process=True)
    page = (CHECKOUT / "docs/results.md").read_text()
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"^\| (.*?) \|", page, re.M)))
    assert {*result, *result["total"]} - set(listed) == set()


def test_the_scripted_events_run(tmp_path):
    (tmp_path / "events.toml").write_text(*examples("docs/control.md", "toml"))
    scenario = twrc.load_scenario(tmp_path / "events.toml", speed="max")
    assert [change["slot"] for change in twrc.run(scenario, in_process=True)["changes"]] == [
        1000,
        2000,
    ]


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    path = CHECKOUT / page
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
        target = path.parent / name if name else path
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (CHECKOUT / "README.md").read_text().partition("## Docs")[2]
    assert set(re.findall(r"docs/[\w-]+\.md", readme)) == set(PAGES[1:])
