"""Makes the nodes' ticks and passes their replies through the channel, without sockets.

A tick is a message that gives a node the samples that it heard, and asks it for its next ones.
"""
