"""What the subcommands of `jackpine` do."""
