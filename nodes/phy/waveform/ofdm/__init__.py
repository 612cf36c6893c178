"""OFDM, whose cyclic prefix reduces multipath and delay to one coefficient per subcarrier."""
