"""TCP connections across the link."""
