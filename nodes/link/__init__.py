"""The data link: reliable delivery between A and B, over frames that may be lost.

A `Service` is one use of the link, such as a file transfer or a UDP port. `Exchange` passes
messages between the services and `DataLink`, which runs the handshake and the ARQ. `DataTraffic`
drives them all slot by slot.

A message travels in one of two ways. The byte stream keeps all of its messages in order. A flow,
such as one TCP connection, keeps only its own messages in order, so that a lost frame holds up no
other flow.
"""
