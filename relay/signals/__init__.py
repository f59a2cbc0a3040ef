"""Measurements of sampled signals: phasors, frequency and clipping."""
