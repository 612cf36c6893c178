"""Streams to and from GNU Radio's ZMQ blocks."""
