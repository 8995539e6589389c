"""Optimisers and penalties that several methods share."""
