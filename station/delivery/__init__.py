"""MQTT, the bridge, InfluxDB and notifications."""
