#pragma once

// Several vectors as one number. Each operation acts on all of them in turn, so that a long chain
// of dependent operations still keeps the processor busy. `Lanes` holds those of the random
// generator.

#include "base/random.hpp"
#include "simd.hpp"

namespace todaghd::kernels {
inline namespace TODAGHD_TARGET {

inline constexpr std::size_t kParts = kLanes / kWidth;
/// So many vectors hide the latency of a logarithm or an exponential.
inline constexpr std::size_t kBusy = kWidth == 8 ? 2 : 4;

template <class Vector, std::size_t size>
struct Pack {
  Vector parts[size];
};

using Lanes = Pack<Vec, kParts>;
using LaneMask = Pack<Mask, kParts>;

/// The parts of a pack, and zero for anything else.
template <class T>
inline constexpr std::size_t kPartsOf = 0;
template <class Vector, std::size_t size>
inline constexpr std::size_t kPartsOf<Pack<Vector, size>> = size;

/// A number or a single vector stands for each part.
template <class T>
[[gnu::always_inline]] inline auto part(const T& value, std::size_t index) {
  if constexpr (kPartsOf<T> > 0) {
    return value.parts[index];
  } else {
    return value;
  }
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are operators and names
#define TODAGHD_BY_PARTS(size, expression)            \
  std::size_t i = 0;                                  \
  Pack<decltype(expression), size> result;            \
  for (; i < size; ++i) result.parts[i] = expression; \
  return result

#define TODAGHD_OPERATOR(op)                                                \
  template <class A, class B, std::size_t size = kPartsOf<A> | kPartsOf<B>> \
    requires(size > 0)                                                      \
  [[gnu::always_inline]] inline auto operator op(const A& a, const B& b) {  \
    TODAGHD_BY_PARTS(size, part(a, i) op part(b, i));                       \
  }

#define TODAGHD_FUNCTION(name)                                                  \
  template <class... Arguments>                                                 \
    requires((kPartsOf<Arguments> | ...) > 0)                                   \
  [[gnu::always_inline]] inline auto name(const Arguments&... arguments) {      \
    TODAGHD_BY_PARTS((kPartsOf<Arguments> | ...), name(part(arguments, i)...)); \
  }

TODAGHD_OPERATOR(+)
TODAGHD_OPERATOR(-)
TODAGHD_OPERATOR(*)
TODAGHD_OPERATOR(/)
TODAGHD_OPERATOR(&)
TODAGHD_OPERATOR(|)
TODAGHD_OPERATOR(^)
TODAGHD_OPERATOR(<<)
TODAGHD_OPERATOR(>>)
TODAGHD_OPERATOR(<)
TODAGHD_OPERATOR(>)
TODAGHD_OPERATOR(<=)
TODAGHD_OPERATOR(>=)
TODAGHD_FUNCTION(as_bits)
TODAGHD_FUNCTION(as_real)
TODAGHD_FUNCTION(select)
TODAGHD_FUNCTION(min)
TODAGHD_FUNCTION(max)
TODAGHD_FUNCTION(abs)
TODAGHD_FUNCTION(sqrt)

template <std::size_t size>
[[gnu::always_inline]] inline auto operator-(const Pack<Vec, size>& a) {
  TODAGHD_BY_PARTS(size, -a.parts[i]);
}

template <std::size_t size>
[[gnu::always_inline]] inline auto load(const double* source) {
  TODAGHD_BY_PARTS(size, load(source + i * kWidth));
}

[[gnu::always_inline]] inline Lanes all_lanes(double value) {
  TODAGHD_BY_PARTS(kParts, broadcast(value));
}
[[gnu::always_inline]] inline Lanes all_lanes(const Lanes& values) { return values; }

#undef TODAGHD_FUNCTION
#undef TODAGHD_OPERATOR
#undef TODAGHD_BY_PARTS
// NOLINTEND(bugprone-macro-parentheses)

template <std::size_t size>
[[gnu::always_inline]] inline void store(double* target, const Pack<Vec, size>& values) {
  for (std::size_t i = 0; i < size; ++i) store(target + i * kWidth, values.parts[i]);
}

[[gnu::always_inline]] inline double& lane_of(Lanes& values, std::size_t lane) {
  return reinterpret_cast<double*>(&values)[lane];
}

[[gnu::always_inline]] inline double sum(const Lanes& values) {
  double total = 0;
  for (const Vec& vector : values.parts) total += sum(vector);
  return total;
}

}  // namespace TODAGHD_TARGET
}  // namespace todaghd::kernels
