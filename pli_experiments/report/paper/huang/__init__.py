"""The drawings of Huang et al., arXiv:2206.06463, that no declaration could describe."""
