"""Reading and checking the network file."""
