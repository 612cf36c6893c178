"""The clock, the timeline of changes, and the planning of batches."""
