#pragma once

#include <string_view>
#include <vector>

namespace todaghd {

enum class InstructionSet { baseline, avx2, avx512 };

std::string_view name_of(InstructionSet set);

/// The vector instruction sets that both this build and this processor support, slowest first.
std::vector<InstructionSet> available_instruction_sets();

/// The set in use. It starts as the fastest available, unless the environment variable
/// TODAGHD_INSTRUCTION_SET names another.
InstructionSet instruction_set();

/// Switch the whole process to "baseline", "avx2" or "avx512".
void use_instruction_set(std::string_view name);

}  // namespace todaghd
