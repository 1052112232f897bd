"""What Jackpine adds to the paper: steady standard errors, and ranges for new observations."""
