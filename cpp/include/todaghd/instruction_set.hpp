#pragma once

#include <string_view>
#include <vector>

namespace todaghd {

enum class InstructionSet { baseline, avx2, avx512 };

std::string_view name_of(InstructionSet set);

/// What this build and this processor both support, slowest first.
std::vector<InstructionSet> available_instruction_sets();

/// The one in use: the fastest, unless the variable TODAGHD_INSTRUCTION_SET names another.
InstructionSet instruction_set();

/// Switch the whole process to "baseline", "avx2" or "avx512".
void use_instruction_set(std::string_view name);

}  // namespace todaghd
