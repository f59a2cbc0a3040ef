"""From the evidence to a posterior along the lines, and from that to a patrol."""
