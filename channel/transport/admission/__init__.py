"""Who may connect: keys, the allow-list, and why a handshake failed."""
