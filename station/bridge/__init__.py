"""The program that takes stations' batches from MQTT into InfluxDB."""
