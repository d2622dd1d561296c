"""What a plant hides as it stands. This proposes zeros and chooses how much exact work to do; `check` verifies."""
