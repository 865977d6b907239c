#pragma once

#include <doctest/doctest.h>

#include <string>

#include "todaghd/instruction_set.hpp"

/// Run `test` on each instruction set that the machine has, ending on the fastest.
template <class Test>
void on_each_instruction_set(const Test& test) {
  for (const todaghd::InstructionSet set : todaghd::available_instruction_sets()) {
    const std::string name(todaghd::name_of(set));
    CAPTURE(name);
    todaghd::use_instruction_set(name);
    test();
  }
}
