#pragma once

#include "common.hpp"
#include "todaghd/sampler.hpp"

// The state of a Markov chain crosses to Python as a dictionary of arrays.
namespace todaghd::bindings {

ChainState chain_from(const py::dict& state);
void put_chain(const ChainState& chain, py::dict& state);

}  // namespace todaghd::bindings
