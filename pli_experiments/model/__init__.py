"""What is imaged and measured: grid, scanner, phantom, events and lifetime distributions."""
