"""One module for each command. Each imports its work inside its function, so that `--help` stays quick."""
