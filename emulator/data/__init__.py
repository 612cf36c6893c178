"""The user's own data at an endpoint: files, pipes, datagrams and messages."""
