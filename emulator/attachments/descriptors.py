"""Questions about file descriptors, asked in ways that work on both Linux and macOS."""

import os
import resource
import select


def descriptors_are_short(reserve: int) -> bool:
    """Whether one more socket would use one of the file descriptors that are held in reserve.

    A node needs some descriptors for itself, for example to reconnect to the channel. The reserve
    is the `reserve` highest numbers that the process's limit allows, but at most a quarter of the
    limit.
    """
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    try:
        lowest_free = os.open(os.devnull, os.O_RDONLY)
    except OSError:
        return True
    os.close(lowest_free)
    return limit != resource.RLIM_INFINITY and lowest_free >= limit - min(reserve, limit // 4)


def ready_events(descriptor: int, event: int) -> int:
    """Return `event` (POLLIN or POLLOUT), or 0 if a read or a write of 512 bytes would wait.

    Standard streams are shared with the shell, so they must not be made non-blocking. This asks
    select(2), because on macOS poll(2) refuses terminals and misses the end of a named pipe.
    """
    watched = ([descriptor], []) if event == select.POLLIN else ([], [descriptor])
    try:
        return event if any(select.select(*watched, [], 0)) else 0
    except ValueError:  # select cannot watch a descriptor of 1,024 or more.
        return event if polled_events(descriptor, event) else 0


def polled_events(descriptor: int, event: int) -> int:
    """Return the events that poll(2) reports at once, errors and hang-ups included."""
    poller = select.poll()
    poller.register(descriptor, event)
    return sum(found for _, found in poller.poll(0))
