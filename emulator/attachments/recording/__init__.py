"""Recording a run as SigMF files, and replaying a recording through a relay."""
