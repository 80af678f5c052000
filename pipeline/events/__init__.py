"""From recordings to events: tying records to the network, analysing them, and grouping them."""
