"""A soft PLC that runs as a separate process and polls as OpenPLC v3 does, using plain sockets.

    python -m tests.support.soft_plc PROGRAM.st PORT INPUTS COMMANDS PERIOD_S [BITS]

Each cycle sends functions 2, 15, 4, 3 and 16. The first two are sent only if BITS is given, which
is the address of 8 discrete inputs and of 8 coils. The PLC writes every output in every cycle, and
computes its first outputs from inputs of zero. On any failure it closes the connection, and keeps
its stale inputs until it has reconnected.
"""

import socket
import struct
import sys
import time
from pathlib import Path

from tests.support.structured_text import StructuredTextProgram

INPUT_WORDS, SETPOINT_WORDS, OUTPUT_WORDS = 20, 5, 8


def send_request(connection, pdu):
    connection.sendall(struct.pack(">HHHB", 1, 0, len(pdu) + 1, 1) + pdu)
    reply = connection.recv(300)
    if len(reply) < 9 or reply[7] != pdu[0]:
        raise ConnectionError
    return reply[9:]


def read(connection, function, address, count):
    return struct.unpack(
        f">{count}H", send_request(connection, struct.pack(">BHH", function, address, count))
    )


def main(path, port, inputs_at, commands_at, period_s, bits_at=None):
    program = StructuredTextProgram(Path(path).read_text())
    inputs, outputs, connection = [0] * INPUT_WORDS, [0] * OUTPUT_WORDS, None
    while True:
        program.scan(inputs, outputs)
        try:
            connection = connection or socket.create_connection(("127.0.0.1", int(port)), 0.3)
            if bits_at:
                send_request(connection, struct.pack(">BHH", 2, int(bits_at), 8))
                send_request(connection, struct.pack(">BHHBB", 15, int(bits_at), 8, 1, 0))
            inputs = [*read(connection, 4, int(inputs_at), INPUT_WORDS)]
            inputs += read(connection, 3, int(commands_at) + 10, SETPOINT_WORDS)
            header = struct.pack(">BHHB", 16, int(commands_at), OUTPUT_WORDS, 2 * OUTPUT_WORDS)
            send_request(connection, header + struct.pack(f">{OUTPUT_WORDS}H", *outputs))
        except OSError:
            if connection:
                connection.close()
            connection = None
            time.sleep(0.05)
        time.sleep(float(period_s))


if __name__ == "__main__":
    main(*sys.argv[1:])
