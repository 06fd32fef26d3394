"""Microphones, sensors, actuators and feeds."""
