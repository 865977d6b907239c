#include "spectrum/ring_factors.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "todaghd/lapack.hpp"

namespace todaghd {
namespace {

/// Deflation changes the matrix by entries no larger than this.
constexpr double kDeflation = 4 * std::numeric_limits<double>::epsilon();

/// Bond j is cut by taking |a_j| v v^T, with v = e_j + sign(a_j) e_{j+1}, out of the matrix.
/// Restoring it needs only the rows of the eigenvectors at the two ends of each piece.
class Factoriser {
 public:
  Factoriser(std::span<const double> a, std::span<const double> b, const Control& control)
      : a_(a),
        b_(b),
        control_(control),
        first_(b.size()),
        last_(b.size()),
        z_(b.size()),
        work_(2 * b.size()) {
    factors_.eigenvalues.resize(b.size());
    factors_.blocks.resize(b.size() * kBlockSites);
    factors_.merges.reserve(b.size() / kBlockSites + 1);
  }

  RingFactors run() && {
    const std::size_t sites = b_.size();
    solve_chain(0, sites);
    const double sign = std::copysign(1.0, a_.back());
    for (std::size_t l = 0; l < sites; ++l) z_[l] = last_[l] + sign * first_[l];
    restore_bond(0, sites, std::abs(a_.back()));
    return std::move(factors_);
  }

 private:
  void solve_chain(std::size_t begin, std::size_t end) {
    const std::size_t blocks = (end - begin + kBlockSites - 1) / kBlockSites;
    if (blocks == 1) return solve_block(begin, end);
    const std::size_t middle = begin + blocks / 2 * kBlockSites;
    solve_chain(begin, middle);
    solve_chain(middle, end);
    const double sign = std::copysign(1.0, a_[middle - 1]);
    for (std::size_t l = begin; l < middle; ++l) z_[l] = std::exchange(last_[l], 0);
    for (std::size_t l = middle; l < end; ++l) z_[l] = sign * std::exchange(first_[l], 0);
    if (restore_bond(begin, end, std::abs(a_[middle - 1]))) update_ends(factors_.merges.back());
  }

  void solve_block(std::size_t begin, std::size_t end) {
    control_.throw_if_stopped();
    const std::size_t sites = end - begin;
    double* diagonal = &factors_.eigenvalues[begin];
    double* vectors = &factors_.blocks[begin * kBlockSites];
    std::ranges::copy(b_.subspan(begin, sites), diagonal);
    diagonal[0] -= std::abs(begin == 0 ? a_.back() : a_[begin - 1]);
    diagonal[sites - 1] -= std::abs(a_[end - 1]);
    std::array<double, kBlockSites> couplings{};
    std::ranges::copy(a_.subspan(begin, sites - 1), couplings.begin());

    std::array<double, 2 * kBlockSites> work{};
    char from_identity = 'I';
    int size = static_cast<int>(sites);
    int stride = kBlockSites;
    int info = 0;
    lapack().dsteqr(&from_identity, &size, diagonal, couplings.data(), vectors, &stride,
                    work.data(), &info);
    if (info != 0) throw ConvergenceError("LAPACK's dsteqr did not converge on this Lax matrix");

    for (std::size_t l = 0; l < sites; ++l) {
      first_[begin + l] = vectors[l * kBlockSites];
      last_[begin + l] = vectors[l * kBlockSites + sites - 1];
    }
  }

  /// Add rho z z^T to the diagonal matrix of the eigenvalues from `begin` to `end`. Returns whether
  /// that took a merge.
  bool restore_bond(std::size_t begin, std::size_t end, double rho) {
    Merge merge{begin, end, {}, {}, {}};
    deflate(rho, merge);
    if (merge.columns.empty()) return false;
    merge.secular =
        Secular(gather(factors_.eigenvalues, merge, 0), gather(z_, merge, 1), rho, control_);
    for (std::size_t m = 0; m < merge.columns.size(); ++m) {
      factors_.eigenvalues[merge.columns[m]] = merge.secular.root(m);
    }
    factors_.merges.push_back(std::move(merge));
    return true;
  }

  void update_ends(Merge& merge) {
    const std::span<double> first = gather(first_, merge, 0);
    const std::span<double> last = gather(last_, merge, 1);
    merge.secular.find_vectors(first, last, control_);
    for (std::size_t m = 0; m < merge.columns.size(); ++m) {
      first_[merge.columns[m]] = first[m];
      last_[merge.columns[m]] = last[m];
    }
  }

  /// The values of a merge's columns, in one of the two rows of the work space.
  std::span<double> gather(const std::vector<double>& values, const Merge& merge, std::size_t row) {
    const std::span gathered(&work_[row * b_.size()], merge.columns.size());
    std::ranges::transform(merge.columns, gathered.begin(), [&](auto l) { return values[l]; });
    return gathered;
  }

  /// List the columns that feel the bond, by ascending eigenvalue. As in LAPACK's dlaed2, two with
  /// nearly equal eigenvalues are rotated so that only one does.
  void deflate(double rho, Merge& merge) {
    std::vector<double>& eigenvalues = factors_.eigenvalues;
    touched_.clear();
    for (std::size_t l = merge.begin; l < merge.end; ++l) {
      if (rho * std::abs(z_[l]) > kDeflation) touched_.push_back({eigenvalues[l], l});
    }
    std::ranges::sort(touched_, {}, &Level::eigenvalue);
    merge.columns.reserve(touched_.size());

    for (const auto& [eigenvalue, y] : touched_) {
      if (!merge.columns.empty()) {
        const std::size_t x = merge.columns.back();
        const double gap = eigenvalue - eigenvalues[x];
        const double square = z_[x] * z_[x] + z_[y] * z_[y];
        if (std::abs(gap * z_[x] * z_[y]) <= kDeflation * square) {
          const double norm = std::sqrt(square);
          const Rotation rotation{x, y, z_[y] / norm, -z_[x] / norm};
          const double shift = gap * rotation.sine * rotation.sine;
          eigenvalues[x] += shift;
          eigenvalues[y] -= shift;
          z_[y] = norm;
          rotation.apply(first_[x], first_[y]);
          rotation.apply(last_[x], last_[y]);
          merge.rotations.push_back(rotation);
          merge.columns.pop_back();
        }
      }
      merge.columns.push_back(y);
    }
  }

  std::span<const double> a_, b_;
  Control control_;
  RingFactors factors_;
  /// For each column: its entries at the two ends of its piece, and its overlap with v.
  std::vector<double> first_, last_, z_;
  std::vector<double> work_;
  std::vector<Level> touched_;
};

}  // namespace

void RingFactors::complete(const Control& control) {
  if (merges.empty() || !merges.back().secular.scale().empty()) return;
  std::vector<double> unused(merges.back().columns.size());
  merges.back().secular.find_vectors(unused, unused, control);
}

RingFactors factor_ring(std::span<const double> a, std::span<const double> b,
                        const Control& control) {
  return Factoriser(a, b, control).run();
}

}  // namespace todaghd
