"""Learns line constants, wave speeds and instrument errors from the records of many events."""
