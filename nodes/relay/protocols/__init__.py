"""The built-in relay protocols. `PROTOCOLS` in the radios' settings lists them."""
