"""The `pcadmm` command, one module a subcommand."""
