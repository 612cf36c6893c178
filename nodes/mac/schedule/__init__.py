"""The half-duplex schedules: their modes, their signalling and the relay's queues."""
