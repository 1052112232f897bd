"""The Jackpine service: HTTP, jobs, storage, commands and the page."""
