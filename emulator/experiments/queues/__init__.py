"""The mean queue lengths on the route from A to B, from a Markov chain and from a simulation."""
