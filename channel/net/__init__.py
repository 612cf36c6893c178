"""The sockets: the wire format, the server, and the port that a node plugs into."""
