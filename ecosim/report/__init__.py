"""The campaign's report, and its table of claims."""
