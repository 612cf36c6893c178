"""What joins a run to the world: files, datagrams, recordings and GNU Radio."""
