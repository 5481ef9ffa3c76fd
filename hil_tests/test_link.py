"""The serial link."""

from diffrig_protocol import records
from hil_tests.host import wait


def test_all_256_byte_values_cross_both_ways(host):
    # The board returns an experiment's description unread. Ctrl-C and Ctrl-D are in there too.
    description = bytes(range(256)) * 4 + b"\x03" * 300 + b"\r\x03\x03\x04\n" + bytes(300)
    damaged = host.fresh_status()["damaged"], host.reader.damaged
    run = host.run([wait(0.01)], description)
    returned = [record.body for record in run.records if record.kind == records.EXPERIMENT]
    assert set(returned) == {description}
    assert (host.status["damaged"], host.reader.damaged) == damaged
