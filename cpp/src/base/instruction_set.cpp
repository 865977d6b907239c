#include "todaghd/instruction_set.hpp"

#include <atomic>
#include <cstdlib>
#include <stdexcept>
#include <string>

namespace todaghd {
namespace {

InstructionSet find(std::string_view name, const char* argument) {
  std::string choices;
  for (const InstructionSet set : available_instruction_sets()) {
    if (name_of(set) == name) return set;
    choices += (choices.empty() ? "" : ", ") + std::string(name_of(set));
  }
  throw std::invalid_argument(std::string(argument) + " '" + std::string(name) +
                              "' is not available on this machine; choose from " + choices);
}

std::atomic<InstructionSet>& selected() {
  static std::atomic<InstructionSet> set = [] {
    const char* variable = "TODAGHD_INSTRUCTION_SET";
    const char* name = std::getenv(variable);  // NOLINT(concurrency-mt-unsafe): read once
    return name != nullptr && *name != 0 ? find(name, variable)
                                         : available_instruction_sets().back();
  }();
  return set;
}

}  // namespace

std::string_view name_of(InstructionSet set) {
  if (set == InstructionSet::avx512) return "avx512";
  return set == InstructionSet::avx2 ? "avx2" : "baseline";
}

std::vector<InstructionSet> available_instruction_sets() {
  std::vector sets{InstructionSet::baseline};
#ifdef TODAGHD_X86_KERNELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    sets.push_back(InstructionSet::avx2);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl")) {
      sets.push_back(InstructionSet::avx512);
    }
  }
#endif
  return sets;
}

InstructionSet instruction_set() { return selected().load(); }

void use_instruction_set(std::string_view name) { selected() = find(name, "instruction set"); }

}  // namespace todaghd
