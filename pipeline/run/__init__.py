"""A run over an inbox: its store, its workers and its stages."""
