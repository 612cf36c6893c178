"""Telling a service manager that the process is alive."""


def feed_watchdog() -> None:
    """Note that the main loop has come round. It is called several times a second."""
