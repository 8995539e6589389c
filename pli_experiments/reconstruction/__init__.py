"""From events to activity and lifetime. Nothing here sees a phantom."""
