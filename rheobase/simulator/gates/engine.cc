// Runs any netlist from tables, and visits only the cells whose inputs have changed.
// All memory is the caller's: see tables.py, which also says what each field means.
#include <cstdint>

struct Node {
  uint32_t state, pending, states, stored, truth, counts, changes, clock, first_reader, end_reader;
};
struct Reader {
  uint32_t output, node, input;
};
struct Clock {
  uint64_t parent, gate, high, rises;
};
struct Counts {
  uint64_t clocks, rises, falls;
};
struct Port {
  uint64_t node, width, value;
};
struct Event {
  uint64_t cycle, port, value;
};

constexpr uint8_t ACTS = 0x80;

struct Engine {
  Node *nodes;
  const uint8_t *truths;
  const Reader *readers;
  Clock *clocks;
  Counts *since, *counts;
  uint64_t *changes, *unsettled, *acting;
  Port *ports;
  const Event *driven;
  Event *seen;
  uint64_t node_count, clock_count, port_count, first_register, first_output, first_watched;
  uint64_t driven_count, driven_used, seen_room, seen_used, cycle;

  void flip(uint32_t index, uint32_t input) {
    nodes[index].pending ^= input;
    unsettled[index / 64] |= 1ull << index % 64;
  }

  // Credits the node's present state with all that has passed since it was last called.
  void credit(uint32_t index) {
    const Node &node = nodes[index];
    const Clock &clock = clocks[node.clock];
    Counts now{cycle, clock.rises, clock.rises - clock.high}, &then = since[index];
    Counts &total = counts[node.counts + node.state];
    total.clocks += now.clocks - then.clocks;
    total.rises += now.rises - then.rises;
    total.falls += now.falls - then.falls;
    then = now;
  }

  void move(uint32_t index, uint32_t state) {
    Node &node = nodes[index];
    credit(index);
    changes[node.changes + (clocks[node.clock].high * node.states + node.state) * node.states +
            state]++;
    uint8_t flipped = truths[node.truth + node.state] ^ truths[node.truth + state];
    node.state = state;
    if (flipped & ACTS) acting[index / 64] ^= 1ull << index % 64;
    if (flipped & ~ACTS)
      for (const Reader *reader = readers + node.first_reader; reader < readers + node.end_reader; reader++)
        if (flipped & reader->output) flip(reader->node, reader->input);
  }

  // Nodes are in order, so one pass settles them all. Tells whether it reached an output.
  bool settle() {
    uint32_t index = 0;
    for (uint64_t word = 0; word * 64 < node_count; word++)
      while (uint64_t bits = unsettled[word]) {
        index = word * 64 + __builtin_ctzll(bits);
        unsettled[word] = bits & (bits - 1);
        if (nodes[index].pending != nodes[index].state) move(index, nodes[index].pending);
      }
    return index >= first_output;
  }

  // A gate's latch is open while the clock is low, so its settled enable decides this edge.
  void edge() {
    cycle++;
    for (uint64_t index = 1; index < clock_count; index++) {
      Clock &clock = clocks[index];
      clock.high = index == 1 ||
                   (clocks[clock.parent].high && acting[clock.gate / 64] >> clock.gate % 64 & 1);
      clock.rises += clock.high;
    }
    for (uint64_t word = first_register / 64; word * 64 < node_count; word++)
      for (uint64_t bits = acting[word]; bits; bits &= bits - 1) {
        uint32_t index = word * 64 + __builtin_ctzll(bits);
        Node &node = nodes[index];
        if (node.stored && clocks[node.clock].high) {
          node.pending ^= node.stored;
          move(index, node.state ^ node.stored);
        }
      }
  }

  void drive() {
    for (; driven_used < driven_count && driven[driven_used].cycle <= cycle; driven_used++) {
      const Event &event = driven[driven_used];
      Port &port = ports[event.port];
      for (uint64_t bits = port.value ^ event.value; bits; bits &= bits - 1)
        flip(port.node + __builtin_ctzll(bits), 1);
      port.value = event.value;
    }
  }

  void watch() {
    for (uint64_t index = first_watched; index < port_count; index++) {
      Port &port = ports[index];
      uint64_t value = 0;
      for (uint64_t bit = 0; bit < port.width; bit++)
        value |= uint64_t(nodes[port.node + bit].state) << bit;
      if (value != port.value || cycle == 0) seen[seen_used++] = {cycle, index, value};
      port.value = value;
    }
  }
};

extern "C" {

// Runs up to cycle `until`, or until `seen` is full. It also ends, and returns true, after a cycle
// in which port `idle` (if not -1) is high.
bool run(Engine *shared, uint64_t until, int idle) {
  Engine self = *shared;  // a local copy, which no store to the tables can alias
  bool ended = false;
  while (!ended && self.cycle < until && self.seen_used + self.port_count <= self.seen_room) {
    self.drive();
    if (self.settle() || self.cycle == 0) self.watch();
    self.edge();
    ended = idle >= 0 && self.ports[idle].value;
  }
  *shared = self;
  return ended;
}

void settle(Engine *self) { self->settle(); }

void credit(Engine *self) {
  for (uint32_t index = 0; index < self->node_count; index++) self->credit(index);
}
}
