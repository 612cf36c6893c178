"""From the nodes' reports to the measures of a result."""
