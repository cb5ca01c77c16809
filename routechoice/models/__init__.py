"""Choice models: their terms, their likelihoods, and fitting them."""
