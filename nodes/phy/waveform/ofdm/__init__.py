"""OFDM: a cyclic prefix turns echoes and late arrivals into one coefficient a subcarrier."""
