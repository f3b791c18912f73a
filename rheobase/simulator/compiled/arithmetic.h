// Machine arithmetic for operands of up to 64 bits. CXXRTL's own branches on each sign, which
// mispredicts on a noisy signal. Declared in the circuit's namespace, these hide the originals.
#pragma once

#include <cxxrtl/cxxrtl.h>

namespace cxxrtl_design {

template <size_t Bits> CXXRTL_ALWAYS_INLINE uint64_t as_uu(const cxxrtl::value<Bits> &v) {
  if constexpr (Bits > 32) return v.data[0] | uint64_t(v.data[1]) << 32;
  else return v.data[0];
}

template <size_t Bits> CXXRTL_ALWAYS_INLINE int64_t as_ss(const cxxrtl::value<Bits> &v) {
  return int64_t(as_uu(v) << (64 - Bits)) >> (64 - Bits);
}

template <size_t Bits> CXXRTL_ALWAYS_INLINE cxxrtl::value<Bits> from_word(uint64_t word) {
  cxxrtl::value<Bits> v;
  word &= ~uint64_t(0) >> (64 - Bits);
  v.data[0] = uint32_t(word);
  if constexpr (Bits > 32) v.data[1] = uint32_t(word >> 32);
  return v;
}

#define OPERATOR(name, result)                                                                 \
  template <size_t Y, size_t A, size_t B>                                                      \
  CXXRTL_ALWAYS_INLINE cxxrtl::value<Y> name(const cxxrtl::value<A> &a,                        \
                                             const cxxrtl::value<B> &b) {                      \
    if constexpr (Y - 1 < 64 && A - 1 < 64 && B - 1 < 64) return from_word<Y>(result);         \
    else return cxxrtl_yosys::name<Y>(a, b);                                                   \
  }
#define BOTH_SIGNS(name, op, wrap)                                                             \
  OPERATOR(name##_uu, as_uu(a) op as_uu(b))                                                    \
  OPERATOR(name##_ss, wrap(as_ss(a)) op wrap(as_ss(b)))

BOTH_SIGNS(add, +, uint64_t)
BOTH_SIGNS(sub, -, uint64_t)
BOTH_SIGNS(mul, *, uint64_t)
BOTH_SIGNS(lt, <, int64_t)
BOTH_SIGNS(le, <=, int64_t)
BOTH_SIGNS(gt, >, int64_t)
BOTH_SIGNS(ge, >=, int64_t)

#undef BOTH_SIGNS
#undef OPERATOR

}  // namespace cxxrtl_design
