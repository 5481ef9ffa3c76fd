"""MQTT topics, which are PREFIX/INSTRUMENT/LEAF. docs/mqtt.md describes each."""

PREFIX = "diffrig"

UP = "up"  # whole frames from the board
DOWN = "down"  # whole frames to the board
PRESENCE = "presence"  # retained JSON from the board, and its last will

ONLINE = b'{"online": true}'
OFFLINE = b'{"online": false}'
