"""MQTT, through aiomqtt."""
