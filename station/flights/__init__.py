"""Aircraft that pass: their tracks, the events that they made, and their own levels."""
