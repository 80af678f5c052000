"""The work, and the command line."""
