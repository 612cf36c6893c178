"""Checks an inventory on the technician's machine, and works out what each board gets.

It reads the inventory as JSON from standard input, as templates/inventory.json.j2 writes it, and
prints the plan as JSON. Nothing is changed unless every check passes, and then only the keys are.
"""

import hashlib
import json
import sys
import tempfile
from pathlib import Path, PurePosixPath

import click
from shipment import FILE_KEYS, Shipment, as_toml, find, names_file

from twrc.channel.base.durable import replace_file
from twrc.channel.base.errors import InputError, TwrcError
from twrc.channel.base.toml_file import plain_keys
from twrc.channel.topology import ENDPOINTS, RELAYS, topology_of
from twrc.channel.transport.admission.keys import CHANNEL, TOOL, delete_pair, make_keys
from twrc.emulator.scenario.file import read_keys
from twrc.emulator.ui.cli import roles as commands
from twrc.emulator.ui.cli.options.scenario import read_scenario

HERE = Path(__file__).parent


def make_plan(inventory):
    """Return each board's files and folders, each role's added arguments, and facts of the run."""
    boards, folders = inventory["boards"], [Path(name) for name in inventory["folders"]]
    holders = _holders(boards, [CHANNEL])
    options = _read_options(CHANNEL, boards[holders[CHANNEL]])
    keys, scenario = _check_scenario(boards[holders[CHANNEL]]["scenario"], options, folders)
    roles = topology_of(scenario).roles
    holders = _holders(boards, [CHANNEL, *roles], exactly=True)
    given = {role: _read_options(role, boards[holders[role]]) for role in roles}

    shipments, added = {name: Shipment() for name in boards}, {role: [] for role in holders}

    def name_on_board(role, key, place):
        """Point an option at a shipped file. Of two values for one option, the later one counts."""
        config = f"{boards[holders[role]]['prefix']}/etc/twrc"
        added[role] += [f"--{key.replace('_', '-')}", f"{config}/{place}"]

    shipped = shipments[holders[CHANNEL]].add_scenario(keys)
    for key in FILE_KEYS:
        if names_file(key, options[key]):
            name_on_board(CHANNEL, key, shipped[key])
    for role in ENDPOINTS:
        name = given[role]["send"]
        if name and not Path(name).is_absolute() and (path := find(name, folders)):
            name_on_board(role, "send", shipments[holders[role]].add_file(path))
    # A protocol among a relay's arguments wins over the scenario's, and the whole run follows it.
    asked = (given[role]["protocol"] for role in roles if role in RELAYS)
    usual = next(filter(None, asked), scenario.protocol)
    for role in roles:
        own = given[role]["protocol"]
        protocol = str(own or usual)
        if ":" in protocol:
            shipments[holders[role]].add_module(protocol, folders)
            added[role] += [] if own else ["--protocol", protocol]
        if ":" in scenario.code:
            shipments[holders[role]].add_module(scenario.code, folders, "code")
            added[role] += ["--code", str(scenario.code)]
    if ":" in scenario.code:
        shipments[holders[CHANNEL]].add_module(scenario.code, folders, "code")

    key_folder = Path(inventory["keys"]).expanduser().absolute()
    places = {role: f"{name} at {boards[name]['address']}" for role, name in holders.items()}
    made = _renew_keys(key_folder, roles, places | {TOOL: places[CHANNEL]})
    return {
        "boards": {
            name: _describe(shipments[name], board["roles"], key_folder, roles)
            for name, board in boards.items()
        },
        "added": added,
        "made_keys": made,
        "channel_board": holders[CHANNEL],
        "web": options["web"],
        "paused": options["paused"],
        "ends": bool(scenario.slots)
        or any(given[role][key] for role in ENDPOINTS for key in ("send", "receive")),
    }


def _holders(boards, wanted, exactly=False):
    """Return the board of each wanted role. With `exactly`, the boards may have no other role."""
    for name, board in boards.items():
        if not isinstance(board["roles"], list):
            raise InputError(f"{name}: twrc_roles should be a list, such as [relay]")
    named = sorted(str(role) for board in boards.values() for role in board["roles"])
    if [role for role in named if exactly or role in wanted] != sorted(wanted):
        raise InputError(
            f"The boards' twrc_roles lists must name {', '.join(sorted(wanted))} once each. "
            f"They name: {', '.join(named)}."
        )
    return {r: name for r in wanted for name, board in boards.items() if r in board["roles"]}


def _read_options(role, board):
    """Return a role's twrc_arguments as its command will read them."""
    table = board["arguments"]
    if not isinstance(table, dict) or not all(isinstance(each, list) for each in table.values()):
        raise InputError("twrc_arguments should give each role a list, such as {a: [--udp, 9000]}")
    if unknown := sorted(table.keys() - {CHANNEL, *ENDPOINTS, *RELAYS}):
        raise InputError(f"twrc_arguments names {unknown[0]!r}, which is not a role")
    if role == CHANNEL:
        command, first = commands.channel, "scenario.toml"
    else:
        command, first = (commands.node, role) if role in ENDPOINTS else (commands.relay, "1")
    try:
        return command.make_context(role, [first, *map(str, table.get(role, []))]).params
    except click.ClickException as error:
        raise InputError(f"twrc_arguments of {role}: {error.format_message()}") from None


def _check_scenario(given, options, folders):
    """Return twrc_scenario's keys with full paths, and the scenario that the channel will run.

    If it names a file, that file's folder is added to `folders`.
    """

    def require(name, what):
        if path := find(name, folders):
            return path
        raise InputError(f"{what} names {name}, which is not a file in {folders[0]}")

    if isinstance(given, str):
        path = require(given, "twrc_scenario")
        keys, title = read_keys(path), str(path)
        folders.append(path.parent)
    elif isinstance(given, dict | None):
        keys, title = plain_keys(given or {}), "twrc_scenario"
    else:
        raise InputError("twrc_scenario should hold scenario keys, or the path of a scenario file")
    for key in FILE_KEYS:
        keys[key] = keys.get(key) if options[key] is None else options[key]
        if names_file(key, keys[key]):
            keys[key] = str(require(keys[key], key))
    with tempfile.TemporaryDirectory() as scratch:
        # The channel reads a file, so the check does too. A file with no keys would be warned of.
        path = Path(scratch, "scenario.toml")
        path.write_text(as_toml(keys) or "relays = 1")
        try:
            scenario = read_scenario(path, options | dict.fromkeys(FILE_KEYS)).resolved(
                None, load=False
            )
        except InputError as error:
            raise InputError(str(error).replace(str(path), title)) from None
    if scenario.channel_file:
        from twrc.emulator.session.session import Session

        Session(scenario)  # This reads the files, which may take compiling the channel's kernels.
    return keys, scenario


def _renew_keys(folder, roles, places):
    """Make the missing keys, and replace those whose secret was last given to another board."""
    record = folder / "holders.json"
    try:
        before = dict(json.loads(record.read_text())) if record.exists() else {}
    except (ValueError, TypeError):
        raise InputError(f"{record} is damaged; delete its folder to get new keys") from None
    for holder, place in places.items():
        if before.get(holder, place) != place:
            delete_pair(folder, holder)
    made = make_keys(folder, roles)
    replace_file(record, json.dumps(before | places, indent=2).encode())
    return made


def _describe(shipment, own_roles, key_folder, roles):
    """Return a board's files, with its keys among them, and the folders that they need.

    The channel's board gets the tools' secret too, for its dashboard and for `twrc status`.
    """
    secret, public = own_roles, [CHANNEL] if own_roles else []
    if CHANNEL in own_roles:
        secret, public = [*own_roles, TOOL], [CHANNEL, *roles, TOOL]
    names = [f"{holder}.key_secret" for holder in secret] + [f"{holder}.key" for holder in public]
    files = shipment.files | {f"keys/{name}": {"src": str(key_folder / name)} for name in names}
    files["await_addresses.py"] = {"src": str(HERE / "await_addresses.py")}
    return {
        "files": {name: entry | {"checksum": _checksum(**entry)} for name, entry in files.items()},
        "folders": sorted({str(PurePosixPath(name).parent) for name in files}),
    }


def _checksum(src=None, content=None):
    """Return a file's checksum as Ansible computes it."""
    return hashlib.sha1(Path(src).read_bytes() if src else content.encode()).hexdigest()


if __name__ == "__main__":
    try:
        print(json.dumps(make_plan(json.load(sys.stdin))))
    except (TwrcError, OSError) as error:
        sys.exit(str(error))
