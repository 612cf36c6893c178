"""The dashboard's picture of a chain of relays, with the recent loss of each link."""
