#pragma once

#include <stdexcept>

namespace todaghd {

// Bad input throws std::invalid_argument.

/// An iteration did not reach its tolerance; no result is returned.
struct ConvergenceError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The caller has set the flag `Control::stop`.
struct Interrupted : std::runtime_error {
  Interrupted() : std::runtime_error("the computation was interrupted") {}
};

}  // namespace todaghd
