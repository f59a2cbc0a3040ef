"""What a board offers the relay: its ports, and a compiler for kernels."""
