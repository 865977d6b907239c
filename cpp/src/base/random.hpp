#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace todaghd {

/// Lanes of a generator. It is the same on every instruction set, and so are the numbers.
inline constexpr std::size_t kLanes = 8;

/// What the numbers are for: two purposes never share numbers, even under one seed.
enum class Purpose : std::uint64_t { ring, pilot, tuning, dyson };

/// Eight xoshiro256++ generators side by side, `words[word][lane]`.
struct RandomState {
  std::array<std::array<std::uint64_t, kLanes>, 4> words;
};

/// The generator at one address. Philox4x64-10 maps addresses to states, so any one can be
/// reached at once, from any thread or machine.
RandomState random_state(std::uint64_t seed, Purpose purpose, std::uint64_t chain,
                         std::uint64_t draw);

}  // namespace todaghd
