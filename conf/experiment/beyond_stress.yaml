# @package _global_
# How do the methods rank with few events, and on a phantom whose activity misleads?
defaults: [beyond, _self_]

sweep:
  phantom: [phantom1, mismatched]
  acquisition.events: [1e6, 1e5]
