"""Equilibrium: flows whose costs rise with them."""
