"""Data in, Plotly figure out. Where a point stands for a domain, the first of its `customdata` is the identifier."""
