"""Choice sets, and the generators that make them."""
