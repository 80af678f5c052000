"""Telling people of new faults: what to say, whom to tell, and saying it once."""
