"""From a circuit to Verilog, chip projects and bitstreams."""
