"""Making sure that every point of a sweep runs the user's code that the sweep began with.

A class in memory is pickled once, and every point runs that copy. A class that is named by its
module is loaded from files that must still hold the same bytes. Either way, the hash of those
bytes is the class's fingerprint.
"""

import hashlib
import logging

from twrc.channel.base.errors import InputError, TwrcError
from twrc.nodes.plugins.importing import UserFiles, load_files
from twrc.nodes.plugins.naming import UserName
from twrc.nodes.plugins.pickling import pickle_class, unpickle_class
from twrc.nodes.plugins.user_class import UserClass, loading

log = logging.getLogger(__name__)

Copy = tuple[str, str | None]
"""A class's fingerprint, and its pickle if it has one. An empty fingerprint means that the class
could not be copied, and so must run in the process that has it."""

_loaded: dict[tuple[str, str], UserFiles] = {}


def copy_of(name: UserName, loaded: UserClass, stored: bool) -> Copy:
    """Return what a worker needs to run a class as it is now."""
    if loaded.files:
        _loaded[name, (fingerprint := loaded.files.fingerprint())] = loaded.files
        return fingerprint, None
    try:
        pickled = pickle_class(loaded.type, loaded.title, whole=True)
    except InputError as error:
        if name.given:
            raise
        if stored:
            log.warning("the points of %s will not be reused: %s", name, error.__cause__)
        return "", None
    return hashlib.sha256(pickled.encode()).hexdigest(), pickled


def as_copied(kind: str, name: UserName, copy: Copy) -> UserName:
    """Return a name that stands for the copy of a protocol or a code, for one point."""
    fingerprint, pickled = copy
    if pickled or not fingerprint:
        return unpickle_class(name, name.options, pickled)
    if (name, fingerprint) not in _loaded:
        with loading(f"{kind} {name}"):
            code = load_files(name.partition(":")[0])
        if code.fingerprint() != fingerprint:
            files = ", ".join(each.path for each in code.sources.values())
            raise TwrcError(
                f"{kind} {name} is not the code that the sweep began with: "
                f"one of its files was edited, or differs on a worker ({files})"
            )
        _loaded[name, fingerprint] = code
    return name.using(files=_loaded[name, fingerprint])
