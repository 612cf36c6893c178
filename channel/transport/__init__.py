"""ZeroMQ: addresses, keys, the server and the client."""
