"""The `hot-env` command: one thin file for each subcommand."""
