"""Making sure that every point of a sweep runs the user's code that the sweep began with."""

import logging
import secrets

from twrc.channel.base.errors import InputError, TwrcError
from twrc.nodes.plugins.fingerprint import fingerprint
from twrc.nodes.plugins.importing import UserCode, load_code
from twrc.nodes.plugins.naming import UserName
from twrc.nodes.plugins.pickling import pickle_class, unpickle_class
from twrc.nodes.plugins.user_class import loading
from twrc.nodes.relay.user_protocol import UserProtocol

log = logging.getLogger(__name__)

_loaded: dict[str, UserCode] = {}


def identify(name: UserName, stored: bool) -> tuple[str, list[str], str | None]:
    """Load a user's protocol, and return what identifies its code.

    The result is the code's fingerprint, any extra strings to hash into the names of its points,
    and the pickled class if the user passed a class and not a name. If the fingerprint may miss a
    change to the code, the extra string is random, so that the points are never reused.
    """
    title, doubt = f"protocol {name}", None
    if name.given:
        pickled = pickle_class(name.given, title)
        UserProtocol(unpickle_class(name, name.options, pickled))
        try:
            return fingerprint(name.given), [], pickled
        except ValueError as error:
            advice = 'import it at the top, or give the protocol by name, "module:Class"'
            raise InputError(f"{title} {error}; {advice}") from None
    if name.startswith("__main__:"):  # A running script cannot be imported again.
        given = UserProtocol(name).user_class.type
        try:
            pickle_class(given, title)
            source = fingerprint(given)
        except (InputError, ValueError) as error:
            source, doubt = secrets.token_hex(), str(error.__cause__ or f"it {error}")
    else:
        code = _load(name, pristine=stored)
        UserProtocol(name, code)
        source, doubt = fingerprint(code), code.doubt
    if doubt and stored:
        log.warning("the points of %s will not be reused: %s", name, doubt)
    return source, [secrets.token_hex()] if doubt else [], None


def load_identified(name: UserName, source: str, pickled: str | None) -> UserProtocol:
    """Load a protocol for one point. Refuse it if its code's fingerprint differs from `source`."""
    if pickled or name.startswith("__main__:"):
        return UserProtocol(unpickle_class(name, name.options, pickled))
    if name not in _loaded or fingerprint(_loaded[name]) != source:
        code = _load(name, pristine=True)
        if fingerprint(code) != source or (code.doubt and code.sources):
            del _loaded[name]
            files = ", ".join(each.path for each in code.sources.values())
            raise TwrcError(
                f"protocol {name} is not the code that the sweep began with: "
                f"{code.doubt or f'one of its files was edited, or differs on a worker ({files})'}"
            )
    return UserProtocol(name, _loaded[name])


def _load(name: str, pristine: bool) -> UserCode:
    with loading(f"protocol {name}"):
        code = _loaded[str(name)] = load_code(name.partition(":")[0], pristine)
    return code
