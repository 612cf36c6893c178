"""UDP datagrams and IP packets across the link."""
