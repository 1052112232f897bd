"""Scoring a table in pieces, such that the server reads each as it would read the whole.

Every piece starts with the same lead: the file's first rows, from which the server tells the
dialect and the header, and any later rows that settle a decimal mark, a day order or an encoding.
The lead's results are taken off each answer again.
"""
