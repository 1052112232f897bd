"""Where a new observation may fall: ranges for a number, and sets of classes."""
