"""The experiments of the paper, its figures, and a verdict on each of its claims."""
