#include "secular.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "dispatch.hpp"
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
  std::vector<double> distance(size_);
  in_pieces(size_, control, [&](std::size_t begin, std::size_t end) {
    for (std::size_t l = begin; l < end; ++l) find_root(l, rho, distance);
  });
}

void Secular::find_root(std::size_t l, double rho, std::vector<double>& distance) {
  int size = static_cast<int>(size_);
  int index = static_cast<int>(l) + 1;
  int info = 0;
  double root = 0;
  lapack().dlaed4(&size, &index, pole_.data(), z_.data(), distance.data(), &rho, &root, &info);
  if (info != 0) throw ConvergenceError("LAPACK's dlaed4 did not converge on this Lax matrix");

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

/// Gu and Eisenstat: with the z for which the computed roots are exact, eigenvectors come out
/// orthogonal however close the roots lie.
void Secular::make_z_consistent(const Control& control) {
  std::vector<double> squares(padded_size());
  in_pieces(size_, control, [&](std::size_t begin, std::size_t end) {
    dispatch([&]<auto set> { kernels::consistent_squares<set>(view(), begin, end, squares.data()); });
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
