// Stands in for CXXRTL's runtime, with each value in one integer. CXXRTL's own loops over chunks
// in layers of templates, which take the compiler several times as long to see through, and it
// branches on each sign. A circuit that calls anything that is not named here gets that one.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>

#include "wide.h"

#define WORDS
#define CXXRTL_ASSERT(condition)

namespace cxxrtl {

template <size_t Bits>
using word = std::conditional_t<(Bits <= 32), uint32_t,
                                std::conditional_t<(Bits <= 64), uint64_t, wide<(Bits + 63) / 64>>>;

template <size_t Bits>
constexpr word<Bits> ones = Bits ? ~word<Bits>(0) >> (8 * sizeof(word<Bits>) - Bits) : word<Bits>(0);

template <size_t Bits> struct value;
template <size_t Bits, size_t Stop, size_t Start> struct sliced;
template <class High, class Low> struct joined;

// `part` and `with` are `slice` and `concat` on the left of an assignment.
#define FOLLOWED_BY(Held) \
  template <class Next> INLINE joined<Held, Next> with(Next &&low) { return {*this, low}; }

struct raw {};

template <size_t Bits> struct value {
  static constexpr size_t bits = Bits, chunks = (Bits + 31) / 32;
  word<Bits> w = 0;  // its bits from `Bits` on are 0

  value() = default;
  value(const value &) = default;
  INLINE constexpr value(raw, word<Bits> w) : w(w) {}
  INLINE constexpr explicit value(uint32_t low) : w(low) {}
  template <class... More>
  INLINE constexpr explicit value(uint32_t low, uint32_t next, More... more)
      : w(word<Bits>(value<Bits - 32>(next, more...).w) << 32 | low) {}
  value &operator=(const value &) & = default;  // so that no assignment is lost in a temporary

  INLINE explicit operator bool() const { return !(w == 0); }
  INLINE bool is_zero() const { return w == 0; }
  INLINE bool operator==(value other) const { return w == other.w; }
  INLINE bool operator!=(value other) const { return !(w == other.w); }
  INLINE value val() const { return *this; }

  template <size_t Stop, size_t Start = Stop> INLINE value<Stop - Start + 1> slice() const {
    return {raw{}, word<Stop - Start + 1>(w >> Start) & ones<Stop - Start + 1>};
  }
  template <size_t Low> INLINE value<Bits + Low> concat(value<Low> low) const {
    return {raw{}, word<Bits + Low>(w) << Low | word<Bits + Low>(low.w)};
  }
  template <size_t Count> INLINE value<Count> repeat() const {
    static_assert(Bits == 1);
    return {raw{}, (word<Count>(0) - w) & ones<Count>};
  }
  INLINE value update(value other, value mask) const {
    return {raw{}, (w & ~mask.w) | (other.w & mask.w)};
  }
  template <size_t Stop, size_t Start = Stop> INLINE sliced<Bits, Stop, Start> part() {
    return {*this};
  }
  FOLLOWED_BY(value &)
};

template <size_t Bits, size_t Stop, size_t Start> struct sliced {
  static constexpr size_t bits = Stop - Start + 1;
  value<Bits> &whole;

  INLINE void operator=(value<bits> part) {
    using W = word<Bits>;
    whole.w = (whole.w & ~(W(ones<bits>) << Start)) | W(part.w) << Start;
  }
  FOLLOWED_BY(sliced)
};

template <class High, class Low> struct joined {
  static constexpr size_t low_bits = std::decay_t<Low>::bits;
  static constexpr size_t bits = std::decay_t<High>::bits + low_bits;
  High high;
  Low low;

  INLINE void operator=(value<bits> both) {
    high = both.template slice<bits - 1, low_bits>();
    low = both.template slice<low_bits - 1, 0>();
  }
  FOLLOWED_BY(joined)
};

template <size_t Bits> struct wire {
  static constexpr size_t bits = Bits;
  value<Bits> curr, next;

  wire() = default;
  template <class... Chunks>
  INLINE explicit wire(Chunks... chunks) : curr(chunks...), next(chunks...) {}
  template <class Observer> bool commit(Observer &);  // the quick loop never calls it
};

// For ports.h, which has the same for CXXRTL's values.
template <size_t Bits> INLINE uint32_t chunk_of(const value<Bits> &v, size_t n) {
  return uint32_t(v.w >> 32 * n);
}

template <size_t Bits> INLINE void set_chunk(value<Bits> &v, size_t n, uint32_t chunk) {
  v.w = (v.w & ~(word<Bits>(ones<32>) << 32 * n)) | word<Bits>(chunk) << 32 * n;
}

struct interior {};
struct observer {};
struct performer;

struct module {
  virtual void reset() = 0;
  virtual bool eval(performer *) = 0;
  virtual bool commit() = 0;
};

}  // namespace cxxrtl

namespace cxxrtl_yosys {

using namespace cxxrtl;

// An operand in a word of type W: unsigned, signed, and signed with its order kept for `<`.
#define U(v, Bits) W(v.w)
#define S(v, Bits) W((W(v.w) ^ SIGN(Bits)) - SIGN(Bits))
#define ORDERED(v, Bits) W(S(v, Bits) ^ SIGN(8 * sizeof(W)))
#define SIGN(Bits) W(ones<Bits> ^ ones<Bits> >> 1)

#define UNARY(name, result)                                       \
  template <size_t Y, size_t A> INLINE value<Y> name(value<A> a) { \
    using W = word<std::max(Y, A)>;                               \
    return {raw{}, word<Y>(result) & ones<Y>};                    \
  }
#define BINARY(name, result)                                                            \
  template <size_t Y, size_t A, size_t B> INLINE value<Y> name(value<A> a, value<B> b) { \
    using W = word<std::max({Y, A, B})>;                                                \
    return {raw{}, word<Y>(result) & ones<Y>};                                          \
  }
#define ARITHMETIC(unsigned_name, signed_name, op) \
  BINARY(unsigned_name, U(a, A) op U(b, B))        \
  BINARY(signed_name, S(a, A) op S(b, B))
#define COMPARISON(unsigned_name, signed_name, test) \
  BINARY(unsigned_name, test(U(a, A), U(b, B)))      \
  BINARY(signed_name, test(ORDERED(a, A), ORDERED(b, B)))
#define SHIFTED(x, op) (U(b, B) < W(8 * sizeof(W)) ? W(x op uint32_t(b.w)) : W(0))

UNARY(not_u, ~U(a, A))
UNARY(not_s, ~S(a, A))
UNARY(pos_u, U(a, A))
UNARY(pos_s, S(a, A))
UNARY(neg_u, W(0) - U(a, A))
UNARY(neg_s, W(0) - S(a, A))
UNARY(logic_not, a.w == 0)
UNARY(reduce_or, !(a.w == 0))
UNARY(reduce_bool, !(a.w == 0))
UNARY(reduce_and, a.w == ones<A>)

ARITHMETIC(and_uu, and_ss, &)
ARITHMETIC(or_uu, or_ss, |)
ARITHMETIC(xor_uu, xor_ss, ^)
ARITHMETIC(add_uu, add_ss, +)
ARITHMETIC(sub_uu, sub_ss, -)
ARITHMETIC(mul_uu, mul_ss, *)

#define EQ(x, y) (x == y)
#define NE(x, y) !(x == y)
#define LT(x, y) (x < y)
#define GT(x, y) (y < x)
#define LE(x, y) !(y < x)
#define GE(x, y) !(x < y)
COMPARISON(eq_uu, eq_ss, EQ)
COMPARISON(ne_uu, ne_ss, NE)
COMPARISON(lt_uu, lt_ss, LT)
COMPARISON(gt_uu, gt_ss, GT)
COMPARISON(le_uu, le_ss, LE)
COMPARISON(ge_uu, ge_ss, GE)

#define NEGATIVE (W(0) - (U(a, A) >> (A - 1)))  // all ones, or 0
BINARY(shl_uu, SHIFTED(U(a, A), <<))
BINARY(shl_su, SHIFTED(S(a, A), <<))
BINARY(shr_uu, SHIFTED(U(a, A), >>))
BINARY(shift_uu, SHIFTED(U(a, A), >>))
BINARY(shift_su, SHIFTED((S(a, A) & W(ones<std::max(Y, A)>)), >>))
BINARY(sshr_su, SHIFTED((S(a, A) ^ NEGATIVE), >>) ^ NEGATIVE)

struct memory_index {
  bool valid;
  size_t index;

  template <size_t Bits>
  INLINE memory_index(value<Bits> address, size_t offset, size_t depth)
      : valid(address.w - offset < depth), index(address.w - offset) {}
};

}  // namespace cxxrtl_yosys
