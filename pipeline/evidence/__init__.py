"""The curves and figures that an event's page shows in support of its verdict."""
