"""Runs under either interpreter. Standard input is the JSON of [type, payload, frame] rows."""

import json
import sys
from binascii import unhexlify

from diffrig_protocol import frames, messages, records

EPOCH = bytes(range(1, 9))

vectors = [(kind, unhexlify(a), unhexlify(b)) for kind, a, b in json.loads(sys.stdin.read())]
for kind, payload, frame in vectors:
    assert frames.encode(kind, payload) == frame
    assert frames.FrameReader().feed(frame) == [(kind, payload)]
_, ack, bin_, pulses, samples, valve, stop = [payload for _, payload, _ in vectors]

fields = (EPOCH, bytes(range(0xA1, 0xA9)), 300, True)
assert messages.pack_ack(*fields) == ack and messages.unpack_ack(ack) == fields
assert messages.pack_document({"op": "stop"}) == stop
assert messages.unpack_document(stop + b"\n\0\n") == ({"op": "stop"}, b"\0\n")

readings = bytearray(16)
records.pack_sample(readings, 0, 0, 0, 1000)
records.pack_sample(readings, 8, 2, 500_000, -2)
for payload, head, body in [
    (bin_, (300, records.BIN, 1, 80_000_000), records.pack_numbers(0, 20_000_000, 2057)),
    (
        pulses,
        (301, records.PULSES, 1, 1500),
        records.pack_numbers(1, 62_500_000, 240, 3, 125, 20000),
    ),
    (samples, (302, records.SAMPLES, 1, 2_000_000), bytes(readings)),
    (valve, (2**36 + 5, records.VALVE, 2**36, 0), records.pack_numbers(2, 1, 180)),
]:
    assert records.encode(EPOCH, head[0], head[1], head[2], head[3], body) == payload
    got = records.decode(payload)
    assert (got.epoch, got.body) == (EPOCH, body)
    assert (got.sequence, got.kind, got.run, got.time_us) == head

longest = bytes(range(1, 256)) * 16 + bytes(16)
assert frames.FrameReader().feed(frames.encode(3, longest)) == [(3, longest)]
print(sys.implementation.name, len(vectors))
