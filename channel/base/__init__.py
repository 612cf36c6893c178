"""What every other package builds on: errors, limits, tables of members, and file access."""
