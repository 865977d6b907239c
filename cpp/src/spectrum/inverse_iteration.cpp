#include "spectrum/inverse_iteration.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <random>
#include <vector>

#include "base/dispatch.hpp"
#include "kernels/spectrum/band_solver.hpp"
#include "kernels/spectrum/secular.hpp"

namespace todaghd {
namespace {

using kernels::kShifts;
using kernels::kSlabRows;

/// A shift lies this far from its eigenvalue, which is well beyond the error of either. So the
/// eigenvectors of a multiple eigenvalue all grow alike, and stay independent.
constexpr double kAside = 2e-14;

/// The share that eigenvectors which are not near may keep in a converged one.
constexpr double kImpurity = 1e-12;
/// The last orthogonalisation must leave this share of a vector, or its rounding errors stand out.
constexpr double kLeastKept = 0.25;
constexpr int kMostIterations = 8;

class InverseIteration {
 public:
  explicit InverseIteration(const SolvedRing& ring)
      : ring_(ring),
        sites_(ring.b.size()),
        near_(near_counts(ring.levels)),
        rows_(sites_ + 2),
        pivots_(sites_),
        starts_(sites_ * kShifts + near_.size()),
        x_((sites_ + 2) * kShifts) {
    for (std::size_t site = 0; site < sites_; ++site) {
      const std::size_t row = folded(site);
      const std::size_t next = folded((site + 1) % sites_);
      rows_[row].entries[2] = ring.b[site];
      rows_[row].entries[2 + next - row] += ring.a[site];
      rows_[next].entries[2 + row - next] += ring.a[site];
    }
    // NOLINTNEXTLINE(bugprone-random-generator-seed): the result must not vary from call to call
    std::minstd_rand generator;
    for (double& entry : starts_) entry = 0x1p-30 * static_cast<double>(generator()) - 1;
  }

  bool run(VectorSums& sums, const Control& control) {
    for (first_ = 0; first_ < near_.size(); first_ += kShifts) {
      control.throw_if_stopped();
      count_ = std::min(kShifts, near_.size() - first_);
      while (recent_.size() > near_[first_]) recent_.pop_front();
      recent_.resize(recent_.size() + count_);
      if (!dispatch([&]<auto set> { return converge<set>(); })) return false;
      for (std::size_t lane = 0; lane < count_; ++lane) {
        for (std::size_t slab = 0; slab * kSlabRows < sites_; ++slab) {
          sums.add(ring_.levels[first_ + lane].column, slab,
                   vector(lane).data() + slab * kSlabRows);
        }
      }
    }
    return true;
  }

 private:
  std::size_t folded(std::size_t site) const { return std::min(2 * site, 2 * (sites_ - site) - 1); }

  /// That of a lane of the batch, or the one so many places `below` it.
  Eigen::VectorXd& vector(std::size_t lane, std::size_t below = 0) {
    return recent_[recent_.size() - count_ + lane - below];
  }

  template <InstructionSet set>
  bool converge() {
    std::array<double, kShifts> shifts{};
    for (std::size_t lane = 0; lane < kShifts; ++lane) {
      shifts[lane] = ring_.levels[first_ + std::min(lane, count_ - 1)].eigenvalue + kAside;
    }
    kernels::eliminate<set>(rows_.data(), sites_, shifts.data(), pivots_.data());

    // Each eigenvector starts from other random numbers, of a norm below sqrt(N).
    std::copy_n(&starts_[first_], sites_ * kShifts, x_.begin());
    norms_.fill(std::sqrt(static_cast<double>(sites_)));
    impurities_.fill(1);
    for (int iteration = 0; iteration < kMostIterations; ++iteration) {
      // Row operations would only turn a random start into another.
      if (iteration > 0) kernels::solve_lower<set>(pivots_.data(), sites_, x_.data());
      std::array<double, kShifts> squares{};
      kernels::solve_upper<set>(pivots_.data(), sites_, x_.data(), squares.data());
      bool converged = true;
      for (std::size_t lane = 0; lane < count_; ++lane) {
        converged &= settle(lane, std::sqrt(squares[lane]), iteration > 0);
      }
      if (converged) return true;
    }
    return false;
  }

  /// Take in the solution of one lane, of this `norm`, and return whether it has converged.
  bool settle(std::size_t lane, double norm, bool may_be_final) {
    const std::size_t level = first_ + lane;
    const bool has_near_above = level + 1 < near_.size() && near_[level + 1] > 0;
    if (may_be_final || near_[level] > 0 || has_near_above) unfold(lane, 1 / norm);
    const double kept = near_[level] > 0 ? orthogonalise(lane) : 1;
    // What is not near has grown by at most 1 / kNear.
    impurities_[lane] *= norms_[lane] / (kNear * kept * norm);
    norms_[lane] = near_[level] > 0 ? 1 : norm;
    return may_be_final && std::isfinite(norm) && kept > kLeastKept &&
           impurities_[lane] < kImpurity;
  }

  void unfold(std::size_t lane, double scale) {
    Eigen::VectorXd& psi = vector(lane);
    psi.resize(static_cast<Eigen::Index>(sites_ + kSlabRows));
    psi.tail<kSlabRows>().setZero();
    for (std::size_t site = 0; site < sites_; ++site) {
      psi.data()[site] = scale * x_[folded(site) * kShifts + lane];
    }
  }

  /// Gram and Schmidt's method against the near ones below. Returns the norm that was left.
  double orthogonalise(std::size_t lane) {
    Eigen::VectorXd& psi = vector(lane);
    for (std::size_t below = near_[first_ + lane]; below > 0; --below) {
      psi -= vector(lane, below).dot(psi) * vector(lane, below);
    }
    const double kept = psi.norm();
    psi *= 1 / kept;
    for (std::size_t site = 0; site < sites_; ++site) {
      x_[folded(site) * kShifts + lane] = psi.data()[site];
    }
    return kept;
  }

  SolvedRing ring_;
  std::size_t sites_;
  std::vector<std::size_t> near_;
  std::vector<kernels::BandRow> rows_;
  std::vector<kernels::Pivot> pivots_;
  std::vector<double> starts_, x_;
  /// The batch holds `count_` eigenvalues, from number `first_` in ascending order.
  std::size_t first_ = 0, count_ = 0;
  std::array<double, kShifts> norms_{}, impurities_{};
  /// Unit eigenvectors: those near below the batch, and then its own.
  std::deque<Eigen::VectorXd> recent_;
};

}  // namespace

bool iterate_inversely(const SolvedRing& ring, VectorSums& sums, const Control& control) {
  return InverseIteration(ring).run(sums, control);
}

std::vector<std::size_t> near_counts(std::span<const Level> levels) {
  std::vector<std::size_t> counts(levels.size());
  for (std::size_t l = 0, first = 0; l < counts.size(); ++l) {
    while (levels[l].eigenvalue - levels[first].eigenvalue > kNear) ++first;
    counts[l] = l - first;
  }
  return counts;
}

}  // namespace todaghd
