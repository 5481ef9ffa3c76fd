"""A full-speed USB host for the serial endpoints.

rp2040py's own takes every packet in no time and cannot stop reading. This one leaves a packet in
the controller until the bus has carried it, and numbers the bus's frames.
"""

IN_CONTROL, OUT_CONTROL, ENDPOINT = 0x90, 0x94, 2
AVAILABLE, FULL, LENGTH = 1 << 10, 1 << 15, 0x3FF
FRAME_NUMBER, INTERRUPT_ENABLE, FRAME_INTERRUPT = 0x48, 0x90, 1 << 17
STATUS, SUSPENDED, RESUMED = 0x50, 1 << 4, 1 << 11
FRAME_NS = 1_000_000
BYTE_NS = 667  # 12 Mbit/s
PACKET_OVERHEAD_BYTES = 15  # at most 19 full packets fit in a frame


class UsbHost:
    def __init__(self, device):
        self._cdc, self._usb, self._clock = device.cdc, device.mcu.usb_ctrl, device.mcu.clock
        self._memory = device.mcu.usb_dpram.cast("I")
        self._bytes = device.mcu.usb_dpram
        self.received = bytearray()
        self.received_bytes = 0
        self.connected = False
        self._unsent = bytearray()
        self._reading = True
        self._asleep_at_frame = None
        self._in_alarm = self._clock.create_alarm(self._take_packet)
        self._out_alarm = self._clock.create_alarm(self._give_packet)
        self._frame_alarm = self._clock.create_alarm(self._start_frame)

        usb = self._usb
        self._stock_update, usb.dpram_updated = usb.dpram_updated, self._memory_written
        self._stock_read, usb.read_uint32 = usb.read_uint32, self._read_register
        self._stock_write, usb.write_uint32 = usb.write_uint32, self._write_register
        self._stock_reset, usb.on_reset = usb.on_reset, self._chip_reset
        self._cdc.on_device_connected = self._enumerated

    def send(self, data):
        self._unsent += data
        self._offer()

    def take(self):
        data = bytes(self.received)
        self.received.clear()
        return data

    def set_reading(self, reading):
        """A host that is not reading leaves the port open, and refuses every packet."""
        self._reading = reading
        self._accept()

    def sleep(self, asleep):
        """Suspend or resume the bus, as a laptop does."""
        self._asleep_at_frame = self._frame() if asleep else None
        self._usb._sie_status |= SUSPENDED if asleep else RESUMED
        self._usb._sie_status_updated()
        self.set_reading(not asleep)
        self._offer()

    def _enumerated(self):
        self.connected = True
        self._offer()

    def _chip_reset(self):
        self.connected = False
        self._unsent.clear()
        self._memory[IN_CONTROL // 4] = self._memory[OUT_CONTROL // 4] = 0
        self._stock_reset()

    def _memory_written(self, offset, value):
        if offset == IN_CONTROL:
            self._accept()
        elif offset == OUT_CONTROL:
            self._offer()
        else:
            self._stock_update(offset, value)

    def _accept(self):
        control = self._memory[IN_CONTROL // 4]
        if control & AVAILABLE and self._reading:
            self._in_alarm.schedule(((control & LENGTH) + PACKET_OVERHEAD_BYTES) * BYTE_NS)

    def _take_packet(self):
        control = self._memory[IN_CONTROL // 4]
        if control & AVAILABLE and self._reading:
            at = self._usb._get_endpoint_buffer_offset(ENDPOINT, False)
            self.received += self._bytes[at : at + (control & LENGTH)]
            self.received_bytes += control & LENGTH
            self._memory[IN_CONTROL // 4] = control & ~(AVAILABLE | FULL)
            self._usb._indicate_buffer_ready(ENDPOINT, False)

    def _offer(self):
        awake = self.connected and self._asleep_at_frame is None
        if awake and self._unsent and self._memory[OUT_CONTROL // 4] & AVAILABLE:
            self._out_alarm.schedule((min(len(self._unsent), 64) + PACKET_OVERHEAD_BYTES) * BYTE_NS)

    def _give_packet(self):
        if self._unsent and self._memory[OUT_CONTROL // 4] & AVAILABLE:
            self._memory[OUT_CONTROL // 4] &= ~AVAILABLE
            self._usb._finish_read(ENDPOINT, self._unsent[:64])
            del self._unsent[:64]

    def _frame(self):
        if self._asleep_at_frame is not None:
            return self._asleep_at_frame
        return int(self._clock.nanos // FRAME_NS)

    def _read_register(self, offset):
        if offset != FRAME_NUMBER:
            return self._stock_read(offset)
        self._usb._int_raw &= ~FRAME_INTERRUPT
        self._usb.check_interrupts()
        return self._frame() & 0x7FF

    def _write_register(self, offset, value):
        if offset == STATUS:  # rp2040py never clears this bit
            self._usb._sie_status &= ~(self._usb.raw_write_value & SUSPENDED)
        self._stock_write(offset, value)
        if offset == INTERRUPT_ENABLE and value & FRAME_INTERRUPT:
            self._frame_alarm.schedule(FRAME_NS - self._clock.nanos % FRAME_NS)

    def _start_frame(self):
        if self._usb._int_enable & FRAME_INTERRUPT:
            self._frame_alarm.schedule(FRAME_NS)
            if self._asleep_at_frame is None:
                self._usb._int_raw |= FRAME_INTERRUPT
                self._usb.check_interrupts()
