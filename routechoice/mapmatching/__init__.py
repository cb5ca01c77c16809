"""Map matching: GPS traces become trips on the network."""
