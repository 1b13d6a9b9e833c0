"""MQTT: the embedded broker, the plant's topics, and the controller as a client."""
