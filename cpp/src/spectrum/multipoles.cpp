#include "spectrum/multipoles.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

#include "base/dispatch.hpp"

namespace todaghd {
namespace {

using kernels::kPanelColumns;
using Step = Multipoles::Step;

/// Boxes are far apart if the gap is this share of the wider one. With so many nodes, interpolation
/// then changes an entry of U by about 1e-13 of itself.
constexpr double kFar = 0.9;
constexpr std::size_t kNodes = 3 * kPanelColumns;

/// Smallest boxes of this many poles balance the near terms against the far ones.
constexpr std::size_t kLeafSize = 6 * kPanelColumns;

/// The Chebyshev nodes of the interval from 0 to 1.
double node(std::size_t k) {
  static const auto nodes = [] {
    std::array<double, kNodes> all{};
    for (std::size_t j = 0; j < kNodes; ++j) {
      all[j] = (1 - std::cos(std::numbers::pi * (static_cast<double>(j) + 0.5) / kNodes)) / 2;
    }
    return all;
  }();
  return nodes[k];
}

/// The polynomial that is one at node k and zero at the others.
double lagrange(std::size_t k, double x) {
  double above = 1;
  double below = 1;
  for (std::size_t j = 0; j < kNodes; ++j) {
    if (j == k) continue;
    above *= x - node(j);
    below *= node(k) - node(j);
  }
  return above / below;
}

/// A pole and an offset from it, so that the distance between two keeps its relative accuracy.
struct Point {
  double origin, offset;

  double operator-(Point other) const { return (origin - other.origin) + (offset - other.offset); }
};

/// The poles from `begin` to `end`, and the root above each.
struct Box {
  std::size_t begin, end, parent;
  Point low, high;
  /// The boxes inside it, and those whose poles its roots feel term by term or through the nodes.
  std::vector<std::size_t> halves, near, far;

  double width() const { return high - low; }
  Point at_node(std::size_t k) const { return {low.origin, width() * node(k)}; }
  double share(std::size_t k, Point point) const { return lagrange(k, (point - low) / width()); }
};

class Planner {
 public:
  explicit Planner(const Secular& secular) : view_(secular.view()), scale_(secular.scale()) {
    divide(0, view_.size, 0);
    pair_up(0, 0);
  }

  std::size_t node_slots() const { return 2 * kNodes * boxes_.size(); }

  /// Charges are gathered towards the whole, and their field is then handed down to the roots.
  /// The whole is far from nothing, so it needs neither.
  std::vector<Step> steps() const {
    std::vector<Step> all;
    for (std::size_t box = boxes_.size() - 1; box > 0; --box) all.push_back(gather(box));
    for (std::size_t box = 0; box < boxes_.size(); ++box) {
      if (box > 0) all.push_back(hand_down(box));
      if (boxes_[box].halves.empty()) all.push_back(evaluate(box));
    }
    return all;
  }

 private:
  Point pole(std::size_t m) const { return {view_.pole[m], 0}; }
  Point root(std::size_t l) const { return {view_.origin[l], view_.offset[l]}; }
  std::size_t charges(std::size_t box) const { return 2 * (view_.size + kNodes * box); }
  std::size_t field(std::size_t box) const { return charges(box) + kNodes; }

  std::size_t divide(std::size_t begin, std::size_t end, std::size_t parent) {
    const std::size_t box = boxes_.size();
    boxes_.push_back({begin, end, parent, pole(begin), root(end - 1), {}, {}, {}});
    if (const std::size_t leaves = (end - begin + kLeafSize - 1) / kLeafSize; leaves > 1) {
      const std::size_t middle = begin + leaves / 2 * kLeafSize;
      std::vector halves{divide(begin, middle, box), divide(middle, end, box)};
      boxes_[box].halves = std::move(halves);
    }
    return box;
  }

  void pair_up(std::size_t target, std::size_t source) {
    Box& to = boxes_[target];
    const Box& from = boxes_[source];
    const double gap = std::max(from.low - to.high, to.low - from.high);
    if (gap > kFar * std::max(to.width(), from.width())) {
      to.far.push_back(source);
    } else if (!to.halves.empty() && (from.halves.empty() || to.width() > from.width())) {
      for (const std::size_t half : to.halves) pair_up(half, source);
    } else if (!from.halves.empty()) {
      for (const std::size_t half : from.halves) pair_up(target, half);
    } else {
      to.near.push_back(source);
    }
  }

  /// Collects the sources of a step, each with its weight in every target.
  class Draft {
   public:
    Draft(std::size_t first_target, std::size_t targets) : step_{first_target, targets, {}, {}} {}

    /// `weight(i, t)` is that of slot `first + i` in target number t.
    void add(std::size_t first, std::size_t count, const auto& weight) {
      for (std::size_t i = 0; i < count; ++i) {
        step_.sources.push_back(first + i);
        for (std::size_t t = 0; t < step_.targets; ++t) by_source_.push_back(weight(i, t));
      }
    }

    Step finish() && {
      const std::size_t sources = step_.sources.size();
      const std::size_t panels = (step_.targets + kPanelColumns - 1) / kPanelColumns;
      step_.weights.resize(panels * kPanelColumns * sources);
      for (std::size_t i = 0; i < by_source_.size(); ++i) {
        step_.weights[i % step_.targets * sources + i / step_.targets] = by_source_[i];
      }
      return std::move(step_);
    }

   private:
    Step step_;
    std::vector<double> by_source_;
  };

  /// The charges at the nodes that act, far away, like all the poles of the box.
  Step gather(std::size_t index) const {
    const Box& box = boxes_[index];
    Draft draft(charges(index), kNodes);
    if (box.halves.empty()) {
      draft.add(box.begin, box.end - box.begin, [&](std::size_t i, std::size_t k) {
        return view_.z[box.begin + i] * box.share(k, pole(box.begin + i));
      });
    }
    for (const std::size_t half : box.halves) {
      draft.add(charges(half), kNodes, [&](std::size_t j, std::size_t k) {
        return box.share(k, boxes_[half].at_node(j));
      });
    }
    return std::move(draft).finish();
  }

  /// The field, at the nodes, of all that is far from this box or from one around it.
  Step hand_down(std::size_t index) const {
    const Box& box = boxes_[index];
    Draft draft(field(index), kNodes);
    draft.add(field(box.parent), kNodes, [&](std::size_t j, std::size_t k) {
      return boxes_[box.parent].share(j, box.at_node(k));
    });
    for (const std::size_t far : box.far) {
      draft.add(charges(far), kNodes, [&](std::size_t j, std::size_t k) {
        return 1 / (boxes_[far].at_node(j) - box.at_node(k));
      });
    }
    return std::move(draft).finish();
  }

  Step evaluate(std::size_t index) const {
    const Box& box = boxes_[index];
    Draft draft(view_.size + box.begin, box.end - box.begin);
    draft.add(field(index), kNodes, [&](std::size_t k, std::size_t t) {
      return scale_[box.begin + t] * box.share(k, root(box.begin + t));
    });
    for (const std::size_t near : box.near) {
      const std::size_t first = boxes_[near].begin;
      draft.add(first, boxes_[near].end - first, [&](std::size_t i, std::size_t t) {
        return view_.z[first + i] * scale_[box.begin + t] / (pole(first + i) - root(box.begin + t));
      });
    }
    return std::move(draft).finish();
  }

  kernels::SecularView view_;
  const std::vector<double>& scale_;
  /// Each comes before those inside it.
  std::vector<Box> boxes_;
};

}  // namespace

Multipoles::Multipoles(const Secular& secular) : size_(secular.size()) {
  const Planner planner(secular);
  steps_ = planner.steps();
  nodes_.resize(planner.node_slots());
  slots_.resize(2 * size_ + nodes_.size());
}

void Multipoles::multiply(const double* const* columns, double* const* product, double* peaks) {
  std::copy_n(columns, size_, slots_.begin());
  dispatch([&]<auto set> {
    for (Step& step : steps_) take<set>(step, product, peaks);
  });
}

template <InstructionSet set>
void Multipoles::take(Step& step, double* const* product, double* peaks) {
  sources_.clear();
  terms_.clear();
  for (const std::size_t slot : step.sources) {
    if (slots_[slot] != nullptr) terms_.push_back(static_cast<int>(sources_.size()));
    sources_.push_back(slots_[slot]);
  }

  const bool is_product = step.first_target < 2 * size_;
  Slot unused{};
  for (std::size_t start = 0; start < step.targets; start += kPanelColumns) {
    const std::size_t first = step.first_target + start;
    const std::size_t width = std::min(kPanelColumns, step.targets - start);
    std::array<double*, kPanelColumns> targets{};
    targets.fill(unused.values);
    for (std::size_t c = 0; c < width; ++c) {
      targets[c] = is_product ? product[first + c - size_] : nodes_[first + c - 2 * size_].values;
      slots_[first + c] = terms_.empty() ? nullptr : targets[c];
    }
    std::array<double, kPanelColumns> largest{};
    const kernels::Panel panel{sources_.size(), step.weights.data() + start * sources_.size(),
                               nullptr};
    kernels::multiply_slab<set>(sources_.data(), panel, terms_.data(), terms_.size(),
                                targets.data(), largest.data());
    if (is_product) std::copy_n(largest.begin(), width, peaks + (first - size_));
  }
}

}  // namespace todaghd
