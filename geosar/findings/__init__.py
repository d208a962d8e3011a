"""What a model found, in plain sentences: the parts from which each family's `findings.py` is built."""
