"""The nodes of a chain of relays. Each detects, identifies, solves and sends, in every slot."""
