"""The simulator, and scoring against known faults."""
