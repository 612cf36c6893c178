"""What each node reports about each slot, for measurement alone.

A record of zeros means that the node was absent. docs/wire-protocol.md explains every field.
"""
