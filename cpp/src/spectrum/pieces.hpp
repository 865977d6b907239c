#pragma once

#include <algorithm>
#include <cstddef>

#include "todaghd/control.hpp"

namespace todaghd {

inline std::size_t padded(std::size_t size, std::size_t multiple) {
  return (size + multiple - 1) / multiple * multiple;
}

/// Call `work(begin, end)` on whole vectors, in pieces short enough to notice a stop between them.
template <class Work>
void in_pieces(std::size_t size, const Control& control, const Work& work) {
  constexpr std::size_t kPiece = 128;
  for (std::size_t begin = 0; begin < size; begin += kPiece) {
    control.throw_if_stopped();
    work(begin, std::min(begin + kPiece, size));
  }
}

}  // namespace todaghd
