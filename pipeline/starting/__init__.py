"""Getting started: drafting a network file, checking it against an inbox, and a first fault without one."""
