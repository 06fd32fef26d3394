"""The station's side of MQTT, and notifications."""
