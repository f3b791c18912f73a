// An unsigned integer of several machine words, for the few values of more than 64 bits.
#pragma once

#include <cstddef>
#include <cstdint>

#define INLINE inline __attribute__((always_inline))
#define EACH_LIMB _Pragma("GCC unroll 8") for (size_t n = 0; n < Limbs; n++)

template <size_t Limbs> struct wide {
  uint64_t limb[Limbs] = {};  // the lowest first

  constexpr wide(uint64_t low = 0) : limb{low} {}
  template <size_t Other> constexpr explicit wide(const wide<Other> &other) {
    EACH_LIMB limb[n] = other.at(n);
  }

  // An index below 0 has wrapped, so both ends give 0.
  constexpr uint64_t at(size_t n) const { return n < Limbs ? limb[n] : 0; }
  constexpr explicit operator uint64_t() const { return limb[0]; }
  constexpr explicit operator uint32_t() const { return uint32_t(limb[0]); }

#define LIMBWISE(signature, result)        \
  friend INLINE constexpr wide signature { \
    wide y;                                \
    EACH_LIMB y.limb[n] = result;          \
    return y;                              \
  }
  LIMBWISE(operator~(wide a), ~a.limb[n])
  LIMBWISE(operator&(wide a, wide b), a.limb[n] & b.limb[n])
  LIMBWISE(operator|(wide a, wide b), a.limb[n] | b.limb[n])
  LIMBWISE(operator^(wide a, wide b), a.limb[n] ^ b.limb[n])
  LIMBWISE(operator<<(wide a, size_t by),
           a.at(n - by / 64) << by % 64 | a.at(n - by / 64 - 1) >> 1 >> (63 - by % 64))
  LIMBWISE(operator>>(wide a, size_t by),
           a.at(n + by / 64) >> by % 64 | a.at(n + by / 64 + 1) << 1 << (63 - by % 64))
#undef LIMBWISE

  friend constexpr wide operator+(wide a, wide b) {
    bool carry = false;
    EACH_LIMB {
      a.limb[n] += b.limb[n] + carry;
      carry = carry ? a.limb[n] <= b.limb[n] : a.limb[n] < b.limb[n];
    }
    return a;
  }

  friend constexpr wide operator-(wide a, wide b) { return ~(~a + b); }

  friend wide operator*(wide a, wide b) {
    wide y;
    for (size_t i = 0; i < 64 * Limbs; i += 32)
      for (size_t j = 0; i + j < 64 * Limbs; j += 32)
        y = y + (wide(uint64_t(uint32_t(a >> i)) * uint32_t(b >> j)) << (i + j));
    return y;
  }

  friend INLINE bool operator==(wide a, wide b) {
    uint64_t differences = 0;
    EACH_LIMB differences |= a.limb[n] ^ b.limb[n];
    return !differences;
  }

  friend bool operator<(wide a, wide b) {
    bool less = false;
    EACH_LIMB less = a.limb[n] == b.limb[n] ? less : a.limb[n] < b.limb[n];
    return less;
  }
};

#undef EACH_LIMB
