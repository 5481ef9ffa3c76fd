"""A serial port that may vanish and come back, as a Pico's does when it resets."""

import time

import serial


class Cable:
    def __init__(self, name):
        self.name = name
        self._serial = None
        self._reading = True

    @property
    def now_s(self):
        return time.monotonic()

    def send(self, data):
        self._use(lambda port: port.write(data))

    def receive(self):
        time.sleep(0.002)
        return (self._reading and self._use(lambda port: port.read(65536))) or b""

    def set_reading(self, reading):
        self._reading = reading

    def release(self):
        if self._serial:
            self._serial.close()
        self._serial = None

    def _use(self, action):
        try:
            self._serial = self._serial or serial.serial_for_url(
                self.name, timeout=0, write_timeout=1
            )
            return action(self._serial)
        except OSError:
            self.release()
