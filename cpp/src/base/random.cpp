#include "base/random.hpp"

namespace todaghd {
namespace {

using Block = std::array<std::uint64_t, 4>;

// The parameters of Philox4x64-10.
constexpr int kRounds = 10;
constexpr std::array<__uint128_t, 2> kMultipliers{0xD2E7470EE14C6C93, 0xCA5A826395121157};
/// The first 64 bits of the golden ratio less one, and of sqrt(3) - 1.
constexpr std::array<std::uint64_t, 2> kKeySteps{0x9E3779B97F4A7C15, 0xBB67AE8584CAA73B};

/// Salmon, Moraes, Dror and Shaw (2011). The standard library has it only from C++26.
Block philox(Block counter, std::array<std::uint64_t, 2> key) {
  for (int round = 0; round < kRounds; ++round) {
    const __uint128_t first = kMultipliers[0] * counter[0];
    const __uint128_t second = kMultipliers[1] * counter[2];
    counter = {static_cast<std::uint64_t>(second >> 64) ^ counter[1] ^ key[0],
               static_cast<std::uint64_t>(second),
               static_cast<std::uint64_t>(first >> 64) ^ counter[3] ^ key[1],
               static_cast<std::uint64_t>(first)};
    key[0] += kKeySteps[0];
    key[1] += kKeySteps[1];
  }
  return counter;
}

}  // namespace

RandomState random_state(std::uint64_t seed, Purpose purpose, std::uint64_t chain,
                         std::uint64_t draw) {
  RandomState state{};
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    const Block block = philox({lane, draw, chain, 0}, {seed, static_cast<std::uint64_t>(purpose)});
    for (std::size_t word = 0; word < 4; ++word) state.words[word][lane] = block[word];
  }
  return state;
}

}  // namespace todaghd
