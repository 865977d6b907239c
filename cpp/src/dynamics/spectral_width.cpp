#include "dynamics/spectral_width.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace todaghd {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// Cholesky's elimination of a ring's matrix with couplings -a, which has the last site for a
/// border. The matrix is positive definite if all pivots are positive.
class Elimination {
 public:
  Elimination(double first_diagonal, double last_diagonal, double corner)
      : pivot_(first_diagonal), last_(last_diagonal), border_(corner) {}

  /// Eliminate a site, which `a` couples to the next.
  void pass(double a, double next_diagonal) {
    positive_ = positive_ && pivot_ > 0;
    const double inverse = 1 / pivot_;
    last_ -= border_ * inverse * border_;
    // The border fades along the ring, and subnormal numbers are slow.
    border_ = border_ > kFaded ? border_ * inverse * a : 0;
    pivot_ = next_diagonal - a * inverse * a;
  }

  /// `a` couples the one site that is left to the last.
  [[nodiscard]] bool ends_positive(double a) const {
    return positive_ && pivot_ > 0 && last_ > (border_ + a) / pivot_ * (border_ + a);
  }

 private:
  static constexpr double kFaded = 1e-140;
  double pivot_, last_, border_;
  bool positive_ = true;
};

}  // namespace

SpectralWidth::SpectralWidth(std::span<const double> r, std::span<const double> p)
    : p_(p), a_(r.size()), inner_{kInfinity, -kInfinity}, outer_(inner_) {
  std::ranges::transform(r, a_.begin(), [](double stretch) { return std::exp(-stretch / 2); });
  double left = a_.back();
  double b_left = p.back() - p[0];
  for (std::size_t j = 0; j < r.size(); ++j) {
    const double b = p[j] - p[0];
    outer_ = {std::min(outer_.low, b - left - a_[j]), std::max(outer_.high, b + left + a_[j])};
    // Rayleigh quotients of one site, and of two neighbours.
    const double pair = (b_left + b) / 2;
    inner_ = {std::min({inner_.low, b, pair - left}), std::max({inner_.high, b, pair + left})};
    left = a_[j];
    b_left = b;
  }
}

void SpectralWidth::narrow() {
  const Ends middle{(outer_.low + inner_.low) / 2, (outer_.high + inner_.high) / 2};
  const auto over_low = [&](std::size_t j) { return p_[j] - p_[0] - middle.low; };
  const auto under_high = [&](std::size_t j) { return middle.high - (p_[j] - p_[0]); };
  // By Perron and Frobenius, couplings of one sign push an eigenvalue farthest out.
  const std::size_t last = a_.size() - 1;
  Elimination low(over_low(0), over_low(last), a_[last]);
  Elimination high(under_high(0), under_high(last), a_[last]);
  for (std::size_t j = 1; j < last; ++j) {
    low.pass(a_[j - 1], over_low(j));
    high.pass(a_[j - 1], under_high(j));
  }
  (low.ends_positive(a_[last - 1]) ? outer_ : inner_).low = middle.low;
  (high.ends_positive(a_[last - 1]) ? outer_ : inner_).high = middle.high;
}

}  // namespace todaghd
