"""Compare the simulator and the reconstruction with GATE 10; see docs/guides/gate.md."""
