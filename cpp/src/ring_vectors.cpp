#include "ring_vectors.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>

#include "dispatch.hpp"

namespace todaghd {
namespace {

using kernels::kPanelColumns;
using kernels::kSlabRows;

/// Terms below this are left out of the entries of a unit eigenvector.
constexpr double kNegligible = 1e-13;

/// Rows are independent, and forming this many slabs at a time keeps the memory linear in N.
constexpr std::size_t kSlabsAtOnce = 32;

using SlabColumn = Eigen::Array<double, kSlabRows, 1>;

/// The entries of one eigenvector in one slab. Most are negligible, and then none are stored.
struct Segment {
  double* values = nullptr;
  double peak = 0;

  Eigen::Map<SlabColumn> array() const { return Eigen::Map<SlabColumn>(values); }
};

/// Storage for segments. What was released last is taken first, while it is still in the cache.
class SegmentPool {
 public:
  explicit SegmentPool(std::size_t most_needed) : chunk_size_(std::min(most_needed, kMaxChunk)) {}

  double* take() {
    if (!released_.empty()) {
      double* values = released_.back();
      released_.pop_back();
      return values;
    }
    if (unused_ == 0) {
      chunks_.emplace_back(new Storage[chunk_size_]);  // Not zeroed: most of it is never touched.
      unused_ = chunk_size_;
    }
    return chunks_.back()[chunk_size_ - unused_--].values;
  }

  void release(double* values) {
    if (values != nullptr) released_.push_back(values);
  }

 private:
  struct alignas(64) Storage {
    double values[kSlabRows];
  };
  static constexpr std::size_t kMaxChunk = (std::size_t{16} << 20) / sizeof(Storage);

  std::size_t chunk_size_;
  std::size_t unused_ = 0;
  std::vector<std::unique_ptr<Storage[]>> chunks_;
  std::vector<double*> released_;
};

/// Columns of like scale have their large entries in the same rows, so they share a panel.
std::vector<std::size_t> roots_by_scale(const Secular& secular) {
  std::vector<std::size_t> roots(secular.size());
  std::iota(roots.begin(), roots.end(), 0);
  std::ranges::stable_sort(roots, {}, [&](std::size_t l) { return secular.scale()[l]; });
  return roots;
}

/// Forms a band of rows of the eigenvector matrix, by applying each merge to the diagonal blocks.
class RowBand {
 public:
  RowBand(const RingFactors& factors, std::size_t slabs)
      : factors_(factors),
        sites_(factors.eigenvalues.size()),
        segments_(slabs * sites_),
        pool_(2 * segments_.size() + kPanelColumns) {}

  /// Add the terms f_j psi_l(j)^2 of the slabs from `begin` to `end` to `averages`.
  void accumulate(std::size_t begin, std::size_t end, std::span<const double> f,
                  std::span<double> averages, const Control& control) {
    first_slab_ = begin;
    for (std::size_t slab = begin; slab < end; ++slab) load_block(slab);
    for (const Merge& merge : factors_.merges) {
      const std::size_t low = std::max(begin, merge.begin / kSlabRows);
      const std::size_t high = std::min(end, (merge.end + kSlabRows - 1) / kSlabRows);
      if (low >= high) continue;
      for (std::size_t slab = low; slab < high; ++slab) {
        for (const Rotation& rotation : merge.rotations) rotate(slab, rotation);
      }
      dispatch([&]<auto set> { multiply<set>(merge, low, high, control); });
    }
    for (std::size_t slab = begin; slab < end; ++slab) drain(slab, f, averages);
  }

 private:
  Segment& segment(std::size_t slab, std::size_t column) {
    return segments_[(slab - first_slab_) * sites_ + column];
  }

  void load_block(std::size_t slab) {
    for (std::size_t l = slab * kSlabRows; l < std::min((slab + 1) * kSlabRows, sites_); ++l) {
      Segment& target = segment(slab, l);
      target.values = pool_.take();
      const Eigen::Map<const SlabColumn> column(&factors_.blocks[l * kSlabRows]);
      target.array() = (column.abs() < kNegligible * kNegligible).select(0, column);
      target.peak = column.abs().maxCoeff();
    }
  }

  void rotate(std::size_t slab, const Rotation& rotation) {
    Segment& x = segment(slab, rotation.x);
    Segment& y = segment(slab, rotation.y);
    if (x.values == nullptr && y.values == nullptr) return;
    for (Segment* side : {&x, &y}) {
      if (side->values != nullptr) continue;
      side->values = pool_.take();
      side->array() = 0;
    }
    for (std::size_t j = 0; j < kSlabRows; ++j) rotation.apply(x.values[j], y.values[j]);
    for (Segment* side : {&x, &y}) {
      side->peak = side->array().abs().maxCoeff();
      if (side->peak <= kNegligible) pool_.release(std::exchange(*side, {}).values);
    }
  }

  /// Multiply the merge's columns, in the slabs from `low` to `high`, by the secular eigenvectors.
  template <InstructionSet set>
  void multiply(const Merge& merge, std::size_t low, std::size_t high, const Control& control) {
    const Secular& secular = merge.secular;
    const std::size_t stride = secular.padded_size();
    detach(merge, low, high);
    const std::vector<std::size_t> order = roots_by_scale(secular);
    std::vector<double> entries((kPanelColumns + 1) * stride);
    const kernels::Panel panel{stride, entries.data(), &entries[kPanelColumns * stride]};
    std::vector<int> terms(stride);
    std::array<double*, kPanelColumns> product{};
    for (double*& values : product) values = pool_.take();

    for (std::size_t start = 0; start < order.size(); start += kPanelColumns) {
      control.throw_if_stopped();
      const std::size_t width = std::min(kPanelColumns, order.size() - start);
      std::array<std::size_t, kPanelColumns> roots{};
      for (std::size_t c = 0; c < kPanelColumns; ++c) {
        roots[c] = order[start + std::min(c, width - 1)];
      }
      kernels::fill_panel<set>(secular.view(), secular.scale().data(), roots.data(), panel);

      for (std::size_t slab = low; slab < high; ++slab) {
        const std::size_t at = (slab - low) * stride;
        const std::size_t count =
            kernels::select_terms<set>(&old_peaks_[at], panel, kNegligible, terms.data());
        if (count == 0) continue;
        std::array<double, kPanelColumns> peaks{};
        kernels::multiply_slab<set>(&old_values_[at], panel, terms.data(), count, product.data(),
                                    peaks.data());
        for (std::size_t c = 0; c < width; ++c) {
          if (peaks[c] <= kNegligible) continue;
          segment(slab, merge.columns[roots[c]]) = {product[c], peaks[c]};
          product[c] = pool_.take();
        }
      }
    }
    for (double* values : old_values_) pool_.release(values);
    for (double* values : product) pool_.release(values);
  }

  /// Move the segments that a merge replaces into `old_values_` and `old_peaks_`.
  void detach(const Merge& merge, std::size_t low, std::size_t high) {
    const std::size_t stride = merge.secular.padded_size();
    old_values_.assign((high - low) * stride, nullptr);
    old_peaks_.assign((high - low) * stride, 0);
    for (std::size_t slab = low; slab < high; ++slab) {
      for (std::size_t m = 0; m < merge.columns.size(); ++m) {
        const Segment old = std::exchange(segment(slab, merge.columns[m]), {});
        old_values_[(slab - low) * stride + m] = old.values;
        old_peaks_[(slab - low) * stride + m] = old.peak;
      }
    }
  }

  void drain(std::size_t slab, std::span<const double> f, std::span<double> averages) {
    SlabColumn weights = SlabColumn::Zero();
    const std::size_t begin = slab * kSlabRows;
    std::ranges::copy(f.subspan(begin, std::min(kSlabRows, sites_ - begin)), weights.data());
    for (std::size_t l = 0; l < sites_; ++l) {
      const Segment done = std::exchange(segment(slab, l), {});
      if (done.peak * done.peak > kNegligible * 1e-3) {
        averages[l] += (weights * done.array().square()).sum();
      }
      pool_.release(done.values);
    }
  }

  const RingFactors& factors_;
  std::size_t sites_;
  std::size_t first_slab_ = 0;
  std::vector<Segment> segments_;
  SegmentPool pool_;
  std::vector<double*> old_values_;
  std::vector<double> old_peaks_;
};

}  // namespace

std::vector<double> eigenvector_averages(const RingFactors& factors, std::span<const double> f,
                                         const Control& control) {
  const std::size_t slabs = (f.size() + kSlabRows - 1) / kSlabRows;
  std::vector<double> averages(f.size());
  RowBand band(factors, std::min(slabs, kSlabsAtOnce));
  for (std::size_t begin = 0; begin < slabs; begin += kSlabsAtOnce) {
    control.throw_if_stopped();
    band.accumulate(begin, std::min(begin + kSlabsAtOnce, slabs), f, averages, control);
  }
  return averages;
}

}  // namespace todaghd
