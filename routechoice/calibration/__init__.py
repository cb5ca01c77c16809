"""Calibration: choosing generators and models by how they predict pairs that they did not see."""
