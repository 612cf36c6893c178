"""Frames: their CRC and whitening, blind detection, test traffic and schedules."""
