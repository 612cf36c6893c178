"""Starting the four processes, and leaving none behind."""
