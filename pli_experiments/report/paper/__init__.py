"""The tables, figures and claims of Huang et al., arXiv:2206.06463, under their own numbers."""
