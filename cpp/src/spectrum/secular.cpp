#include "spectrum/secular.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "base/dispatch.hpp"
#include "todaghd/lapack.hpp"

namespace todaghd {
namespace {

/// Padding sits far from every pole and root, so that the spare lanes stay finite.
constexpr double kFarAway = 1e6;

/// Call `work(begin, end)` on pieces short enough to notice a stop between them.
template <class Work>
void in_pieces(std::size_t size, const Control& control, const Work& work) {
  constexpr std::size_t kPiece = 16 * kernels::kSecularPadding;
  for (std::size_t begin = 0; begin < size; begin += kPiece) {
    control.throw_if_stopped();
    work(begin, std::min(begin + kPiece, size));
  }
}

}  // namespace

Secular::Secular(std::vector<double> pole, std::vector<double> z, double rho,
                 std::vector<double>& first, std::vector<double>& last, const Control& control)
    : size_(pole.size()), pole_(std::move(pole)), z_(std::move(z)) {
  // LAPACK wants a unit vector.
  const double square = std::inner_product(z_.begin(), z_.end(), z_.begin(), 0.0);
  const double norm = std::sqrt(square);
  for (double& entry : z_) entry /= norm;

  constexpr std::size_t kPadding = kernels::kSecularPadding;
  const std::size_t padded = (size_ + kPadding - 1) / kPadding * kPadding;
  pole_.resize(padded, kFarAway);
  z_.resize(padded);
  origin_.resize(padded, kFarAway);
  offset_.resize(padded);
  scale_.resize(padded);

  find_roots(rho * square, control);
  make_z_consistent(control);
  normalise(first, last, control);
}

void Secular::find_roots(double rho, const Control& control) {
  find_roots_together(rho, control);
  std::vector<double> distance(size_);
  for (std::size_t l = 0; l < size_; ++l) {
    control.throw_if_stopped();
    if (offset_[l] == 0) find_root(l, rho, distance);
  }
}

/// The fixed-weight iteration of dlaed4, vectorised across the roots. It starts on the poles, so a
/// root close beside one, as that of a distant eigenvector is, takes a single step.
void Secular::find_roots_together(double rho, const Control& control) {
  constexpr int kSteps = 12;
  std::vector<double> origin = pole_;
  std::vector<double> offset(padded_size());
  std::vector<double> value(padded_size());
  std::vector<double> slope(padded_size());
  const kernels::Probes probes{origin.data(), offset.data(), value.data(), slope.data()};
  std::vector<Guess> pending(size_);

  for (int step = 0; step < kSteps && !pending.empty(); ++step) {
    in_pieces(pending.size(), control, [&](std::size_t begin, std::size_t end) {
      dispatch([&]<auto set> { kernels::sum_other_poles<set>(view(), begin, end, probes); });
    });
    std::size_t kept = 0;
    for (std::size_t i = 0; i < pending.size(); ++i) {
      Guess guess = pending[i];
      if (step == 0) {
        const bool is_high = i + 1 < size_ && 2 / rho + value[i] + value[i + 1] < 0;
        guess = {.root = i, .pole = is_high ? i + 1 : i};
      }
      const std::size_t probe = step == 0 ? guess.pole : i;
      if (refine(guess, 1 / rho + value[probe], slope[probe])) continue;
      origin[kept] = pole_[guess.pole];
      offset[kept] = guess.side() * guess.distance;
      pending[kept++] = guess;
    }
    pending.resize(kept);
  }
}

/// One step towards g(t) = z^2 / t, where t is the distance from the guess's pole. The other terms
/// g have this `value` and `slope` at the guess, and are taken as a constant plus a pole at the far
/// end of the gap. Returns whether the root is now exact to rounding error, and stored.
bool Secular::refine(Guess& guess, double value, double slope) {
  constexpr double kRounding = std::numeric_limits<double>::epsilon() / 2;
  const std::size_t m = guess.pole;
  double behind = m > 0 ? pole_[m] - pole_[m - 1] : kFarAway;
  double gap = m + 1 < size_ ? pole_[m + 1] - pole_[m] : kFarAway;
  if (guess.side() < 0) std::swap(behind, gap);
  value *= guess.side();
  const double square = z_[m] * z_[m];

  const double before = guess.distance;
  const double pull = slope * (gap - before);
  const double quadratic = pull - value;
  const double linear = value * gap - pull * before + square;
  const double radical = std::sqrt(std::abs(linear * linear + 4 * quadratic * square * gap));
  const double distance =
      linear > 0 ? 2 * square * gap / (linear + radical) : (radical - linear) / (2 * quadratic);

  // Well past the middle of the gap, the pole at its other end is the better origin.
  constexpr double kFarthest = 0.6;
  if (!(distance <= kFarthest * gap)) {
    guess.pole = m == guess.root ? std::min(m + 1, size_ - 1) : guess.root;
    guess.distance = distance < gap ? gap - distance : 0;
    return false;
  }

  // For |change| < clearance / 2, g and its model leave their tangent by under
  // 2 slope change^2 / clearance each.
  const double change = distance - before;
  const double clearance = std::min(gap - before, behind + before);
  guess.distance = distance;
  if (2 * std::abs(change) > clearance ||
      4 * slope * change * change * distance > kRounding * square * clearance) {
    return false;
  }
  origin_[guess.root] = pole_[m];
  offset_[guess.root] = guess.side() * distance;
  return true;
}

/// LAPACK takes the rare root that has not settled.
void Secular::find_root(std::size_t l, double rho, std::vector<double>& distance) {
  int size = static_cast<int>(size_);
  int index = static_cast<int>(l) + 1;
  int info = 0;
  double root = 0;
  lapack().dlaed4(&size, &index, pole_.data(), z_.data(), distance.data(), &rho, &root, &info);
  if (info != 0) return bisect_root(l, rho);

  // For one or two poles dlaed4 returns the eigenvector in place of the distances pole - root.
  if (size_ == 1) distance[0] = -rho;
  if (size_ == 2) {
    const double lower = z_[0] / distance[0];
    const double upper = z_[1] / distance[1];
    // Two forms of one factor; each is free of cancellation for its own root.
    const double factor = l == 0 ? (pole_[1] - pole_[0]) / (upper - lower)
                                 : -rho * (z_[0] * distance[0] + z_[1] * distance[1]);
    distance = {factor * lower, factor * upper};
  }
  const std::size_t nearest = l + 1 < size_ && distance[l + 1] < -distance[l] ? l + 1 : l;
  origin_[l] = pole_[nearest];
  offset_[l] = -distance[nearest];
}

/// dlaed4 gives up on rare problems, which must not end a run of millions of matrices.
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

/// Gu and Eisenstat: with the z for which the computed roots are exact, eigenvectors come out
/// orthogonal however close the roots lie.
void Secular::make_z_consistent(const Control& control) {
  std::vector<double> squares(padded_size());
  in_pieces(size_, control, [&](std::size_t begin, std::size_t end) {
    dispatch(
        [&]<auto set> { kernels::consistent_squares<set>(view(), begin, end, squares.data()); });
  });
  for (std::size_t m = 0; m < size_; ++m) z_[m] = std::copysign(std::sqrt(squares[m]), z_[m]);
}

void Secular::normalise(std::vector<double>& first, std::vector<double>& last,
                        const Control& control) {
  std::vector<double> new_first(padded_size());
  std::vector<double> new_last(padded_size());
  in_pieces(size_, control, [&](std::size_t begin, std::size_t end) {
    dispatch([&]<auto set> {
      kernels::normalise_columns<set>(view(), begin, end, {first.data(), last.data()},
                                      scale_.data(), {new_first.data(), new_last.data()});
    });
  });
  first.assign(new_first.data(), new_first.data() + size_);
  last.assign(new_last.data(), new_last.data() + size_);
}

}  // namespace todaghd
