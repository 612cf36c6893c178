"""The `twrc` command. Each subcommand is imported only when it is called."""
