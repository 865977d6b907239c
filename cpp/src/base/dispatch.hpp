#pragma once

#include "todaghd/instruction_set.hpp"

namespace todaghd {

/// Call a kernel built for the instruction set in use: `dispatch([&]<auto set> { f<set>(x); })`.
template <class Call>
auto dispatch(const Call& call) {
  [[maybe_unused]] const InstructionSet set = instruction_set();
#ifdef TODAGHD_X86_KERNELS
  if (set == InstructionSet::avx512) return call.template operator()<InstructionSet::avx512>();
  if (set == InstructionSet::avx2) return call.template operator()<InstructionSet::avx2>();
#endif
  return call.template operator()<InstructionSet::baseline>();
}

}  // namespace todaghd
