"""Microphones, sensors, actuators and feeds, real and simulated."""
