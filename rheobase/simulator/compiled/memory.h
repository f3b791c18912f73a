// Stands in for CXXRTL's memory, whose sorted vector of writes costs more than most circuits.
#pragma once

// Writes land in the order of their ports, which is also their priority.
template <size_t Width, size_t WritePorts> struct quick_memory {
  using word = cxxrtl::value<Width>;
  struct write {
    size_t index;
    word value, mask;
  };

  word *const data;
  write pending[WritePorts + 1];
  unsigned writes = 0;

  explicit quick_memory(size_t depth) : data(new word[depth]) {}
  quick_memory(const quick_memory &) = delete;
  ~quick_memory() { delete[] data; }

  word &operator[](size_t index) { return data[index]; }

  void update(size_t index, const word &value, const word &mask, int = 0) {
    if (!mask.is_zero()) pending[writes++] = {index, value, mask};
  }

  template <class Observer> bool commit(Observer &) {
    for (unsigned n = 0; n < writes; n++)
      data[pending[n].index] = data[pending[n].index].update(pending[n].value, pending[n].mask);
    writes = 0;
    return false;
  }
};
