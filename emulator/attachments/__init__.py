"""What connects a run to other programs: files, UDP, TCP, IP, recordings and GNU Radio."""
