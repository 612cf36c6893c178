"""The command line, the terminal's views and the dashboard."""
