"""One module for each locator, and the dispatch."""
