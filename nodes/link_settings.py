"""The settings of the link that carries the user's data."""

from twrc.channel.base.settings import ChannelSettings


class LinkSettings(ChannelSettings):
    """How carried data is lost, aged and delayed."""
