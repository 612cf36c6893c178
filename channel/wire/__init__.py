"""Messages and their encoding. There is no socket here."""
