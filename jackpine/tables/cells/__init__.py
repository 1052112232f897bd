"""Rules for single cells and columns: numbers, dates, levels, gaps and names."""
