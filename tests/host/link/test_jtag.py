"""The JTAG port through the real package, with a loop in place of Quartus's libraries."""

import os
import subprocess
import sys

import pytest

# The names and types give the symbols that the package looks up.
LIBRARY = """
#include <string.h>
struct JTAGATLANTIC { char bytes[4096]; unsigned written, flushed, read; } uart;
typedef JTAGATLANTIC *Uart;
Uart jtagatlantic_open(const char *cable, int, int, const char *) {
  return !cable || !strcmp(cable, "USB-Blaster [1-2]") ? &uart : 0;
}
int jtagatlantic_write(Uart, const char *data, unsigned count) {
  if (uart.written + count > sizeof uart.bytes) return -1;
  unsigned room = 256 - (uart.written - uart.flushed), taken = count < room ? count : room;
  memcpy(uart.bytes + uart.written, data, taken);
  uart.written += taken;
  return taken;
}
int jtagatlantic_read(Uart, char *data, unsigned count) {
  memcpy(data, uart.bytes + uart.read, count);
  uart.read += count;
  return count;
}
void jtagatlantic_flush(Uart) { uart.flushed = uart.written; }
int jtagatlantic_bytes_available(Uart) { return uart.flushed - uart.read; }
int jtagatlantic_get_error(const char **) { return -3; }
void jtagatlantic_close(Uart) {}
void jtagatlantic_get_info(Uart, const char **, int *, int *) {}
void jtagatlantic_wait_open(Uart) {}
void jtagatlantic_scan_thread(Uart) {}
void jtagatlantic_cable_warning(Uart) {}
void jtagatlantic_is_setup_done(Uart) {}
"""

# The package loads its libraries once, when it is imported, so this has a process of its own.
CLIENT = """
import os, sys
from rheobase import InputError, ToolError
from rheobase.host.link.port import open_port

def tell(attempt):
    try:
        attempt()
    except (InputError, ToolError) as error:
        print(error)

tell(lambda: open_port("jtag", 0))
os.environ["QUARTUS_ROOTDIR"] = sys.argv[1]
tell(lambda: open_port("jtag:other", 0))
port, data = open_port("jtag:USB-Blaster [1-2]", 0), bytes(range(256)) * 12
port.write(data)
print(port.read() == data, port.read())
tell(lambda: port.write(data))
port.close()
"""


@pytest.mark.needs("g++")
@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in has Linux's symbols")
def test_bytes_and_faults_pass_through_the_package(tmp_path):
    (libraries := tmp_path / "linux64").mkdir()
    command = ["g++", "-shared", "-fPIC", "-x", "c++", "-", "-o", "libjtag_atlantic.so"]
    subprocess.run(command, input=LIBRARY, text=True, cwd=libraries, check=True)
    (libraries / "libjtag_client.so").symlink_to("libjtag_atlantic.so")
    environment = os.environ | {"QUARTUS_ROOTDIR": str(tmp_path / "absent")}
    client = [sys.executable, "-c", CLIENT, str(tmp_path)]
    lines = subprocess.check_output(client, env=environment, text=True).splitlines()
    no_libraries, no_cable, echoed, broken = lines
    assert "set QUARTUS_ROOTDIR" in no_libraries and "Cable not available" in no_cable
    assert echoed == "True b''"
    assert "has gone (Connection broken)" in broken
