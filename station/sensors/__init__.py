"""What weather sensors send: their serial protocols, and captures of them."""
