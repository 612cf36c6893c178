"""`twrc air`: other people's radios on the open air, over ZeroMQ, files and pipes."""
