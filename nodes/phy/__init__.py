"""The physical layer: channel codes, constellations, waveforms and demappers."""
