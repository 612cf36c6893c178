"""An endpoint: its traffic and its blind detection."""
