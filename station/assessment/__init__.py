"""What follows from a span's sound: levels, their uncertainty and verdicts. Results are typed, and hold no words."""
