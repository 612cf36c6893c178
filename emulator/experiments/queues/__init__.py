"""The queues of the route from A to B: a Markov chain, and a simulation beside it."""
