"""The ways in which samples enter and leave `twrc air`: ZeroMQ, files and pipes."""
