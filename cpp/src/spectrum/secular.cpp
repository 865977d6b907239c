#include "spectrum/secular.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/dispatch.hpp"
#include "spectrum/pieces.hpp"

namespace todaghd {
namespace {

/// Padding sits far from every pole and root, so that the spare lanes stay finite.
constexpr double kFarAway = 1e6;

/// The roots that have not settled, side by side so that they fill the vector lanes.
class Search {
 public:
  explicit Search(const Secular& secular)
      : secular_(secular.view()),
        stride_(secular.padded_size()),
        // The spare lanes of a vector hold harmless numbers.
        storage_((kGaps + 1) * stride_ + 1, 1),
        roots_(stride_),
        poles_(stride_),
        guesses{roots_.data(), row(0), row(1), row(2), row(3),
                row(4),        row(5), row(6), row(7), row(8)} {
    double* gaps = row(kGaps);
    std::adjacent_difference(secular_.pole, secular_.pole + secular_.size, gaps);
    gaps[0] = gaps[secular_.size] = kFarAway;
    std::transform(secular_.z, secular_.z + stride_, row(kSquares), [](double z) { return z * z; });
  }

  std::size_t pole(std::size_t i) const { return poles_[i]; }

  /// Let guess i seek a `root` from the `pole` just below it, or from that just above.
  void aim(std::size_t i, std::size_t root, std::size_t pole, double distance) {
    const double* gaps = row(kGaps);
    roots_[i] = root;
    poles_[i] = pole;
    guesses.origin[i] = secular_.pole[pole];
    guesses.square[i] = row(kSquares)[pole];
    guesses.side[i] = 1 - 2 * static_cast<int>(pole - root);
    guesses.gap[i] = gaps[root + 1];
    guesses.behind[i] = gaps[2 * pole - root];
    guesses.distance[i] = distance;
  }

  void evaluate(std::size_t count, const Control& control) {
    in_pieces(count, control, [&](std::size_t begin, std::size_t end) {
      dispatch([&]<auto set> {
        kernels::sum_other_poles<set>(secular_, row(kSquares), begin, end, guesses);
      });
    });
  }

 private:
  /// After the rows of the guesses come z^2 and the gap below each pole.
  static constexpr std::size_t kSquares = 9, kGaps = 10;
  double* row(std::size_t index) { return &storage_[index * stride_]; }

  kernels::SecularView secular_;
  std::size_t stride_;
  std::vector<double> storage_;
  std::vector<std::size_t> roots_, poles_;

 public:
  const kernels::Guesses guesses;
};

}  // namespace

Secular::Secular(std::span<const double> pole, std::span<const double> z, double rho,
                 const Control& control, int most_steps)
    : size_(pole.size()),
      pole_(padded(size_, kernels::kSecularPadding), kFarAway),
      z_(padded_size()),
      origin_(padded_size(), kFarAway),
      offset_(padded_size()) {
  const double square = std::inner_product(z.begin(), z.end(), z.begin(), 0.0);
  const double scale = 1 / std::sqrt(square);
  std::ranges::copy(pole, pole_.begin());
  std::ranges::transform(z, z_.begin(), [&](double entry) { return scale * entry; });
  find_roots(rho * square, most_steps, control);
}

/// It starts on the poles, so a root close beside one, as that of a distant eigenvector is, takes
/// a single step.
void Secular::find_roots(double rho, int most_steps, const Control& control) {
  // Well past the middle of the gap, the pole at its other end is the better origin.
  constexpr double kFarthest = 0.6;
  Search search(*this);
  const kernels::Guesses& guesses = search.guesses;
  for (std::size_t l = 0; l < size_; ++l) search.aim(l, l, l, 0);
  search.evaluate(size_, control);
  for (std::size_t l = 0; l + 1 < size_; ++l) {
    const std::size_t pole = l + (2 / rho + guesses.value[l] + guesses.value[l + 1] < 0 ? 1 : 0);
    search.aim(l, l, pole, 0);
    guesses.value[l] = guesses.value[pole];
    guesses.slope[l] = guesses.slope[pole];
  }

  std::size_t pending = size_;
  for (int step = 0; step < most_steps && pending > 0; ++step) {
    if (step > 0) search.evaluate(pending, control);
    dispatch([&]<auto set> { kernels::refine_roots<set>(rho, pending, guesses); });
    std::size_t kept = 0;
    for (std::size_t i = 0; i < pending; ++i) {
      const std::size_t root = guesses.root[i];
      const double distance = guesses.distance[i];
      const double gap = guesses.gap[i];
      if (!(distance <= kFarthest * gap)) {
        const std::size_t other = std::min(2 * root + 1 - search.pole(i), size_ - 1);
        search.aim(kept++, root, other, distance < gap ? gap - distance : 0);
        continue;
      }
      // Whether it settled cannot be foreseen, so no branch depends on it.
      origin_[root] = guesses.origin[i];
      offset_[root] = guesses.side[i] * distance;
      search.aim(kept, root, search.pole(i), distance);
      kept += 1 - static_cast<int>(guesses.is_settled[i]);
    }
    pending = kept;
  }
  for (; bisected_ < pending; ++bisected_) {
    control.throw_if_stopped();
    bisect_root(guesses.root[bisected_], rho);
  }
}

/// No proof says that the iteration settles, and a rare failure must not end a long run.
void Secular::bisect_root(std::size_t l, double rho) {
  const auto is_above_root = [&](double origin, double offset) {
    double value = 1 / rho;
    for (std::size_t m = 0; m < size_; ++m) value += z_[m] * z_[m] / ((pole_[m] - origin) - offset);
    return value > 0;
  };
  const bool is_last = l + 1 == size_;
  double far = is_last ? rho : (pole_[l + 1] - pole_[l]) / 2;
  const bool from_below = is_last || is_above_root(pole_[l], far);
  const double side = from_below ? 1 : -1;
  origin_[l] = pole_[from_below ? l : l + 1];

  // Geometric means, since the distance from the origin is needed to full relative accuracy.
  // So many halvings narrow a hundred decades to below the last bit.
  constexpr double kNearest = 1e-100;
  constexpr int kHalvings = 64;
  double near = kNearest;
  for (int step = 0; step < kHalvings; ++step) {
    const double middle = std::sqrt(near * far);
    (is_above_root(origin_[l], side * middle) == from_below ? far : near) = middle;
  }
  offset_[l] = side * far;
}

void Secular::find_vectors(std::span<double> first, std::span<double> last,
                           const Control& control) {
  // Gu and Eisenstat: with the z for which the computed roots are exact, eigenvectors come out
  // orthogonal however close the roots lie.
  scale_.resize(padded_size());
  in_pieces(size_, control, [&](std::size_t begin, std::size_t end) {
    dispatch([&]<auto set> { kernels::consistent_sizes<set>(view(), begin, end, scale_.data()); });
  });
  for (std::size_t m = 0; m < size_; ++m) z_[m] = std::copysign(scale_[m], z_[m]);

  std::vector<double> rows(2 * padded_size());
  const kernels::EndRows product{rows.data(), rows.data() + padded_size()};
  in_pieces(size_, control, [&](std::size_t begin, std::size_t end) {
    dispatch([&]<auto set> {
      kernels::normalise_columns<set>(view(), begin, end, {first.data(), last.data()},
                                      scale_.data(), product);
    });
  });
  std::copy_n(product.first, size_, first.begin());
  std::copy_n(product.last, size_, last.begin());
}

}  // namespace todaghd
