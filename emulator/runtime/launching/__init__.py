"""Starting a run's processes, and leaving none behind."""
