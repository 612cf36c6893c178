"""From bytes to samples and back: framing, the modem and likelihood ratios."""
