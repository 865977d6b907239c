#include "any_chain.hpp"

#include "quick_power.hpp"

namespace todaghd::kernels {
namespace {

/// A cubic and so many exponentials, as for FPUT, Toda and Morse. Its numbers stay in registers.
template <std::size_t exponentials>
class ShortForce {
 public:
  explicit ShortForce(const Slope& slope) {
    for (std::size_t n = 0; n < 4; ++n) c_[n] = slope.powers[n];
    for (std::size_t k = 0; k != 2 * exponentials; ++k) {
      c_[4 + k] = slope.exponentials[k] * (k % 2 == 0 ? 1 : kLog2E);
    }
  }

  template <class Row>
  [[gnu::always_inline]] Row operator()(const Row& x) const {
    Row total = horner(x, c_[0], c_[1], c_[2], c_[3]);
    for (std::size_t k = 0; k != 2 * exponentials; k += 2) {
      total = total + c_[4 + k] * quick_power(c_[5 + k] * x);
    }
    return total;
  }

 private:
  double c_[4 + 2 * exponentials]{};
};

struct AnyForce {
  Slope slope;

  template <class Row>
  [[gnu::always_inline]] Row operator()(const Row& x) const {
    Row total = slope.powers[slope.power_count - 1] - Row{};
    for (std::size_t n = slope.power_count - 1; n-- > 0;) total = total * x + slope.powers[n];
    for (std::size_t k = 0; k < slope.exponential_count; ++k) {
      total = total +
              slope.exponentials[2 * k] * quick_power(slope.exponentials[2 * k + 1] * kLog2E * x);
    }
    return total;
  }
};

/// A row is a vector of neighbouring sites. Their neighbours come from registers: an unaligned load
/// would wait for the stores of the stage before.
class Along {
 public:
  using Row = Vec;
  static constexpr std::size_t kRow = kWidth;
  /// A tile of a long ring has the chain's ends anywhere.
  static constexpr bool kWholeRings = false;

  explicit Along(std::size_t sites) : last_((sites - 1) % kWidth), end_(sites - 1 - last_) {
    for (std::size_t lane = 0; lane < kWidth; ++lane) lanes_[lane] = static_cast<double>(lane);
  }

  /// Where the last row starts.
  [[nodiscard]] std::size_t end() const { return end_; }
  static Row row(const double* source) { return load(source); }
  static Row unfused(Row values) { return rounded(values); }
  static Row left(Row before, Row here) { return left_neighbours(before, here); }
  static Row right(Row here, Row next) { return right_neighbours(here, next); }
  [[nodiscard]] Row right_of_last(Row here, Row head) const {
    return select(lanes_ == last_lane(), broadcast(head[0]), right_neighbours(here, Vec{}));
  }
  /// The lanes beyond the ring stay at rest.
  [[nodiscard]] Row within_ring(Row p) const { return select(lanes_ <= last_lane(), p, Vec{}); }
  [[nodiscard]] Row at_last_site(Row values) const {
    double lanes[kWidth];
    store(lanes, values);
    return broadcast(lanes[last_]);
  }
  [[nodiscard]] Row with_first_site(Row first, Row others) const {
    return select(lanes_ == 0, first, others);
  }
  static void store_sums(double* sums, Row values) { *sums = sum(values); }

 private:
  [[nodiscard]] double last_lane() const { return static_cast<double>(last_); }

  std::size_t last_, end_;
  Vec lanes_{};
};

/// A row is one site of all the rings of a bundle, so its neighbours are whole rows.
class Across {
 public:
  using Row = Pack<Vec, kBundleVectors>;
  static constexpr std::size_t kRow = kBundleVectors * kWidth;
  static constexpr bool kWholeRings = true;

  explicit Across(std::size_t sites) : end_((sites - 1) * kRow) {}

  [[nodiscard]] std::size_t end() const { return end_; }
  static Row row(const double* source) { return load<kBundleVectors>(source); }
  static Row unfused(Row values) {
    for (Vec& vector : values.parts) vector = rounded(vector);
    return values;
  }
  static Row left(const Row& before, const Row& /*here*/) { return before; }
  static Row right(const Row& /*here*/, const Row& next) { return next; }
  static Row right_of_last(const Row& /*here*/, const Row& head) { return head; }
  static Row within_ring(const Row& p) { return p; }
  static Row at_last_site(const Row& values) { return values; }
  static Row with_first_site(const Row& first, const Row& /*others*/) { return first; }
  static void store_sums(double* sums, const Row& values) { store(sums, values); }

 private:
  std::size_t end_;
};

/// Products that the compiler could fuse in one layout and not in the other are `unfused`.
template <class Layout, bool plain, class Force>
[[gnu::flatten]] void run_stages(const Stage* stages, std::size_t count, const AnyRings rings,
                                 const Force tension) {
  using Row = typename Layout::Row;
  const Layout layout(rings.sites);
  const AnyForce onsite{rings.onsite};
  const auto velocity = [&](std::size_t j) {
    const Row p = layout.row(rings.p + j);
    return plain ? p : layout.unfused(p * layout.row(rings.mobility + j));
  };

  for (std::size_t s = 0; s < count; ++s) {
    const double flight = stages[s].flight * (plain ? rings.plain_mobility : 1);
    const double kick = stages[s].kick;
    Row before{};
    // Moves the row at j, which has the velocities `here`, and returns its momenta.
    const auto move = [&](std::size_t j, const Row& here, const Row& right, bool last) {
      const bool unbroken = plain || (Layout::kWholeRings && !last);
      const Row intact = unbroken ? 1.0 - Row{} : layout.row(rings.intact + j);
      const Row r = layout.row(rings.r + j) + flight * intact * (right - here);
      store(rings.r + j, r);
      const Row pull = intact * tension(r);
      Row force = pull - layout.left(before, pull);
      before = pull;
      // With no on-site force, only the first position is of use.
      if (!plain && (rings.pinned || !Layout::kWholeRings || j == 0)) {
        const Row q = layout.row(rings.q + j) + flight * here;
        store(rings.q + j, q);
        if (rings.pinned) force = force - onsite(q);
      }
      return layout.row(rings.p + j) + kick * force;
    };
    const Row head = velocity(0);
    Row here = head;
    for (std::size_t j = 0; j < layout.end(); j += Layout::kRow) {
      const Row next = velocity(j + Layout::kRow);
      store(rings.p + j, move(j, here, layout.right(here, next), false));
      here = next;
    }
    store(rings.p + layout.end(),
          layout.within_ring(move(layout.end(), here, layout.right_of_last(here, head), true)));
    // The first site's left bond is known only now.
    const Row p = layout.row(rings.p);
    const Row closing = layout.unfused(kick * layout.at_last_site(before));
    store(rings.p, layout.with_first_site(p - closing, p));
  }
}

template <class Layout>
void run_any_stages(const Stage* stages, std::size_t count, const AnyRings& rings,
                    double* squares) {
  const auto run = [&](const auto& tension) {
    if (rings.q == nullptr) {
      run_stages<Layout, true>(stages, count, rings, tension);
    } else {
      run_stages<Layout, false>(stages, count, rings, tension);
    }
  };
  const std::size_t exponentials = rings.bond.exponential_count;
  if (rings.bond.power_count > 4 || exponentials > 2) {
    run(AnyForce{rings.bond});
  } else if (exponentials == 0) {
    run(ShortForce<0>(rings.bond));
  } else if (exponentials == 1) {
    run(ShortForce<1>(rings.bond));
  } else {
    run(ShortForce<2>(rings.bond));
  }
  const Layout layout(rings.sites);
  typename Layout::Row total{};
  for (std::size_t j = 0; j <= layout.end(); j += Layout::kRow) {
    const auto r = layout.row(rings.r + j);
    const auto p = layout.row(rings.p + j);
    total = total + (r * r + p * p);
  }
  layout.store_sums(squares, total);
}

}  // namespace

template <>
void apply_any_stages<kTarget>(const Stage* stages, std::size_t count, const AnyRings& rings,
                               double* squares) {
  (rings.bundled ? run_any_stages<Across> : run_any_stages<Along>)(stages, count, rings, squares);
}

}  // namespace todaghd::kernels
