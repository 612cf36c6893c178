"""What a person runs: scenarios, the command line, results and experiments."""
