// The clock loop, for any circuit. It follows the generated `Top` and `Bench`.
#pragma once

#include <cstdio>
#ifdef TRACED
#include <cxxrtl/cxxrtl_vcd.h>
#endif

struct Simulation {
  Bench bench;
  uint64_t cycle = 0;
#ifdef TRACED
  cxxrtl::debug_items items;
  cxxrtl::vcd_writer vcd;
  FILE *file = nullptr;
  uint64_t traced_clocks = 0, half_period_ps = 0;

  void trace(uint64_t half_periods) {
    if (half_periods >= 2 * traced_clocks) return;
    vcd.sample(half_periods * half_period_ps);
    fwrite(vcd.buffer.data(), 1, vcd.buffer.size(), file);
    vcd.buffer.clear();
  }
#else
  void trace(uint64_t) {}
#endif

  // One pass both gives the outputs before the edge and computes the state after it. That holds
  // when the logic settles in one pass, and makes a cycle cost one eval() in place of four.
  void quick_cycle(Buffer *buffers, Clock &clock) {
    Top &top = bench.top;
    bench.offer_streams(buffers, clock);
    bench.raise_clock();
    top.Top::eval();
    bench.observe(buffers, clock);
    bench.commit();
  }

#ifndef WORDS
  void settling_cycle(Buffer *buffers, Clock &clock) {
    Top &top = bench.top;
    bench.offer_streams(buffers, clock);
    top.p_clk.data[0] = 0;
    top.step();
    trace(2 * clock.cycle);
    bench.observe(buffers, clock);
    top.p_clk.data[0] = 1;
    top.step();
#ifdef TRACED
    top.step();
    trace(2 * clock.cycle + 1);
#endif
  }
#else
  void settling_cycle(Buffer *, Clock &);
#endif
};

extern "C" {

Simulation *create() { return new Simulation; }

#ifdef TRACED
bool start_trace(Simulation *self, const char *path, uint64_t clocks, uint64_t half_period_ps) {
  self->file = fopen(path, "w");
  self->traced_clocks = clocks;
  self->half_period_ps = half_period_ps;
  self->bench.top.debug_info(&self->items, nullptr, "bench ");
  self->vcd.timescale(1, "ps");
  self->vcd.add_without_memories(self->items);
  return self->file;
}
#endif

// Tells whether the waveform, if there is one, was written whole.
bool destroy(Simulation *self) {
  bool whole = true;
#ifdef TRACED
  if (self->file) whole = !ferror(self->file) & !fclose(self->file);
#endif
  delete self;
  return whole;
}

uint64_t current_cycle(Simulation *self) { return self->cycle; }

// Runs up to cycle `until`, or until an output's buffer is full. It also ends, and returns true,
// once the input streams are empty (with `drain`) and after that output `idle` (if not -1) is high.
__attribute__((flatten)) bool run(Simulation *self, Buffer *shared, uint64_t until, bool drain,
                                  int idle) {
  Bench &bench = self->bench;
  Buffer buffers[Bench::ports + 1];  // a local copy, which no store to the circuit can alias
  std::copy_n(shared, Bench::ports, buffers);
  Clock clock{self->cycle, 0};
  bool drained = false;
  while (!drained) {
    bool sent = drain ? bench.all_sent(buffers) : idle >= 0;
    drained = sent && idle < 0;
    if (drained || clock.cycle >= until || bench.any_full(buffers)) break;
    clock.stop = sent && bench.was_high(idle) ? 0 : until;
    bench.drive_pins(buffers, clock);
    do {
      if constexpr (Bench::quick) self->quick_cycle(buffers, clock);
      else self->settling_cycle(buffers, clock);
    } while (++clock.cycle < clock.stop);
    drained = sent && bench.was_high(idle);
  }
  std::copy_n(buffers, Bench::ports, shared);
  self->cycle = clock.cycle;
  return drained;
}
}
