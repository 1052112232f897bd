"""What docs/results.md says of each study: a function from its `Result` to paragraphs and tables.

`benchmarks/page.py` puts them in order. They read every figure from the result, by its heading.
"""
