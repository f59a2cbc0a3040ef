"""MQTT through paho: link is what the service sees, and connection is one spell with the broker."""
