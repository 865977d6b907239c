#include "spectrum/ring_vectors.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <tuple>
#include <utility>

#include "base/dispatch.hpp"

namespace todaghd {
namespace {

using kernels::kPanelColumns;
using kernels::kSlabRows;

/// A term is left out when it changes the square of a unit eigenvector's entry by less than this.
constexpr double kNegligible = 1e-12;

/// Rows are independent, and forming this many slabs at a time keeps the memory linear in N.
constexpr std::size_t kSlabsAtOnce = 32;

/// A slab meets this many panels while it is in the cache.
constexpr std::size_t kPanelsAtOnce = 6;

static_assert(kSlabRows % kBlockSites == 0);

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
  static constexpr std::size_t kMaxChunkBytes = std::size_t{16} << 20;
  static constexpr std::size_t kMaxChunk = kMaxChunkBytes / sizeof(Storage);

  std::size_t chunk_size_;
  std::size_t unused_ = 0;
  std::vector<std::unique_ptr<Storage[]>> chunks_;
  std::vector<double*> released_;
};

/// Eigenvectors of a secular problem. Past `width`, the last one is repeated to fill the panel.
struct OrderedPanel {
  std::array<std::size_t, kPanelColumns> roots;
  std::size_t width;
  /// Whether no later merge changes any of its columns.
  bool is_final;
  kernels::Panel data;
};

/// For each column, the last merge that changes it.
std::vector<const Merge*> last_merges(const RingFactors& factors) {
  std::vector<const Merge*> last(factors.eigenvalues.size());
  for (const Merge& merge : factors.merges) {
    for (const Rotation& rotation : merge.rotations) last[rotation.x] = &merge;
    for (const std::size_t column : merge.columns) last[column] = &merge;
  }
  return last;
}

/// Forms the eigenvector matrix a band of rows at a time, by applying each merge to the diagonal
/// blocks, and hands on the entries as they become final.
class Multiplier {
 public:
  Multiplier(const RingFactors& factors, VectorSums& sums, const Control& control)
      : factors_(factors),
        sums_(sums),
        control_(control),
        sites_(factors.eigenvalues.size()),
        slabs_((sites_ + kSlabRows - 1) / kSlabRows),
        last_merge_(last_merges(factors)),
        segments_(std::min(slabs_, kSlabsAtOnce) * sites_),
        pool_(2 * segments_.size() + kPanelColumns),
        terms_(slabs_ * kSlabRows) {
    for (double*& values : product_) values = pool_.take();
  }

  void run() && {
    for (first_slab_ = 0; first_slab_ < slabs_; first_slab_ += kSlabsAtOnce) {
      control_.throw_if_stopped();
      form_band(first_slab_, std::min(first_slab_ + kSlabsAtOnce, slabs_));
    }
  }

 private:
  void form_band(std::size_t begin, std::size_t end) {
    for (std::size_t slab = begin; slab < end; ++slab) load_block(slab);
    for (const Merge& merge : factors_.merges) {
      const std::size_t low = std::max(begin, merge.begin / kSlabRows);
      const std::size_t high = std::min(end, (merge.end + kSlabRows - 1) / kSlabRows);
      if (low >= high) continue;
      for (std::size_t slab = low; slab < high; ++slab) {
        for (const Rotation& rotation : merge.rotations) rotate(slab, rotation);
      }
      detach(merge, low, high);
      dispatch([&]<auto set> { multiply<set>(merge, low, high); });
      const auto hand_on_if_final = [&](std::size_t column) {
        if (last_merge_[column] != &merge) return;
        for (std::size_t slab = low; slab < high; ++slab) hand_on(slab, column);
      };
      for (const Rotation& rotation : merge.rotations) hand_on_if_final(rotation.x);
      for (const std::size_t column : merge.columns) hand_on_if_final(column);
    }
    for (std::size_t column = begin * kSlabRows; column < std::min(end * kSlabRows, sites_);
         ++column) {
      if (last_merge_[column] == nullptr) hand_on(column / kSlabRows, column);
    }
  }

  Segment& segment(std::size_t slab, std::size_t column) {
    return segments_[(slab - first_slab_) * sites_ + column];
  }

  void hand_on(std::size_t slab, std::size_t column) {
    double* values = std::exchange(segment(slab, column), {}).values;
    if (values != nullptr) sums_.add(column, slab, values);
    pool_.release(values);
  }

  void load_block(std::size_t slab) {
    for (std::size_t l = slab * kSlabRows; l < std::min((slab + 1) * kSlabRows, sites_); ++l) {
      Segment& target = segment(slab, l);
      target.values = pool_.take();
      const Eigen::Map<const Eigen::Array<double, kBlockSites, 1>> column(
          &factors_.blocks[l * kBlockSites]);
      target.array() = 0;
      target.array().segment<kBlockSites>(l % kSlabRows / kBlockSites * kBlockSites) =
          (column.abs() < kNegligible * kNegligible).select(0, column);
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

  /// Columns of like scale have their large entries in the same rows, so they share a panel.
  /// Those that no later merge changes come last.
  std::vector<OrderedPanel> make_panels(const Merge& merge) const {
    std::vector<std::tuple<bool, double, std::size_t>> keys(merge.columns.size());
    for (std::size_t l = 0; l < keys.size(); ++l) {
      keys[l] = {last_merge_[merge.columns[l]] == &merge, merge.secular.scale()[l], l};
    }
    std::ranges::sort(keys);

    std::vector<OrderedPanel> panels;
    for (std::size_t start = 0; start < keys.size(); start += kPanelColumns) {
      OrderedPanel& panel = panels.emplace_back();
      panel.width = std::min(kPanelColumns, keys.size() - start);
      panel.is_final = std::get<0>(keys[start]);
      for (std::size_t c = 0; c < kPanelColumns; ++c) {
        panel.roots[c] = std::get<2>(keys[start + std::min(c, panel.width - 1)]);
      }
    }
    return panels;
  }

  /// Multiply the merge's columns, in the slabs from `low` to `high`, by the secular eigenvectors.
  template <InstructionSet set>
  void multiply(const Merge& merge, std::size_t low, std::size_t high) {
    const Secular& secular = merge.secular;
    const std::size_t stride = secular.padded_size();
    std::vector<OrderedPanel> panels = make_panels(merge);
    const std::size_t panel_size = (kPanelColumns + 1) * stride;
    entries_.resize(std::max(entries_.size(), kPanelsAtOnce * panel_size));

    for (std::size_t start = 0; start < panels.size(); start += kPanelsAtOnce) {
      const std::span group(&panels[start], std::min(kPanelsAtOnce, panels.size() - start));
      double* storage = entries_.data();
      for (OrderedPanel& panel : group) {
        panel.data = {stride, storage, storage + kPanelColumns * stride};
        kernels::fill_panel<set>(secular.view(), secular.scale().data(), panel.roots.data(),
                                 panel.data);
        storage += panel_size;
      }
      for (std::size_t slab = low; slab < high; ++slab) {
        control_.throw_if_stopped();
        for (const OrderedPanel& panel : group) {
          multiply_tile<set>(merge, panel, slab, (slab - low) * stride);
        }
      }
    }
    for (double* values : old_values_) pool_.release(values);
  }

  /// One slab, whose old segments start at index `at`, times one panel.
  template <InstructionSet set>
  void multiply_tile(const Merge& merge, const OrderedPanel& panel, std::size_t slab,
                     std::size_t at) {
    // A final entry is only squared, so the smaller it is, the fewer digits it needs.
    const double bound =
        panel.is_final ? kernels::bound_product<set>(&old_peaks_[at], panel.data) : 1;
    if (bound * bound <= kNegligible) return;
    const std::size_t count = kernels::select_terms<set>(
        &old_peaks_[at], panel.data, kNegligible / std::min(bound, 1.0), terms_.data());
    if (count == 0) return;

    std::array<double, kPanelColumns> peaks{};
    kernels::multiply_slab<set>(&old_values_[at], panel.data, terms_.data(), count, product_.data(),
                                peaks.data());
    for (std::size_t c = 0; c < panel.width; ++c) {
      const std::size_t column = merge.columns[panel.roots[c]];
      if (panel.is_final) {
        sums_.add(column, slab, product_[c]);
      } else if (peaks[c] > kNegligible) {
        segment(slab, column) = {std::exchange(product_[c], pool_.take()), peaks[c]};
      }
    }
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

  const RingFactors& factors_;
  VectorSums& sums_;
  Control control_;
  std::size_t sites_, slabs_;
  std::vector<const Merge*> last_merge_;
  /// The band that is being formed.
  std::size_t first_slab_ = 0;
  std::vector<Segment> segments_;
  SegmentPool pool_;
  /// Work space of the merge that is being applied.
  std::vector<double*> old_values_;
  std::vector<double> old_peaks_, entries_;
  std::vector<int> terms_;
  std::array<double*, kPanelColumns> product_{};
};

}  // namespace

void multiply_out(RingFactors& factors, VectorSums& sums, const Control& control) {
  factors.complete(control);
  Multiplier(factors, sums, control).run();
}

}  // namespace todaghd
