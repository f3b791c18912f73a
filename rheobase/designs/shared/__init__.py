"""What two or more designs have in common. A design imports this, and never another design."""
