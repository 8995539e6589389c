"""Turn events into activity and lifetime. Nothing here sees a phantom."""
