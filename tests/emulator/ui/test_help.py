import re

import click
import pytest
from click.testing import CliRunner

import twrc
from twrc.emulator.ui.cli.main import twrc as group


def sections(name):
    """Return the long options under each heading of a command's help."""
    parts = re.split(r"^(\S.*):$", CliRunner().invoke(group, [name, "--help"]).output, flags=re.M)
    return {
        title: re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.M)
        for title, text in zip(parts[1::2], parts[2::2], strict=True)
    }


@pytest.mark.parametrize("name", ["run", "channel", "sweep"])
def test_ten_options_come_first_and_every_option_is_listed_once(name):
    first, *others = sections(name).values()
    assert len(first) == 10
    assert {"--protocol", "--ebn0-db"} <= set(first)
    assert max(map(len, others)) <= 10
    command = group.get_command(click.Context(group), name)
    options = [each.opts[0] for each in command.params if isinstance(each, click.Option)]
    assert sorted(first + [each for part in others for each in part]) == sorted(
        [*options, "--help"]
    )


@pytest.mark.parametrize("name", ["run", "channel", "sweep"])
def test_every_scenario_key_has_a_subject(name):
    left = {option[2:].replace("-", "_") for option in sections(name)["Other options"]}
    assert not left & set(twrc.Scenario.model_fields)
