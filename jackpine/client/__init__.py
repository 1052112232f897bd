"""Talking to a running server.

`connection`, `fits`, `forms`, `large`, `models`, `problems` and `progress` load no numerical
library, so that the command, which is built on them, starts at once.
"""
