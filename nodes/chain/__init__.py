"""The nodes of a chain of relays: A, relay 1, ..., relay N, B.

Frames from A are called u, and frames from B are called v. In every slot a node decodes what its
neighbours sent (`detection`), identifies which frames are XORed in it (`subsets`), removes those
that it sent itself (`solver`), and sends the new ones on. What it hears in slot n decides what it
sends in slot n + D, where D is `turnaround`. D slots are called a step.
"""
