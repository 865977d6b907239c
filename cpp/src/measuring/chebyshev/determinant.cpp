#include "measuring/chebyshev/determinant.hpp"

#include <algorithm>
#include <array>

#include "base/dispatch.hpp"
#include "measuring/chebyshev/unrolled.hpp"

namespace todaghd {

void Determinant::with_derivatives(const kernels::RecurrenceTask& task) {
  dispatch([&]<auto set> { kernels::run_recurrence<set>(task); });
}

void Determinant::with_growth(const kernels::RecurrenceTask& task) {
  dispatch([&]<auto set> { kernels::run_growth<set>(task); });
}

Determinant::Determinant(const Contour& contour, Kernel& kernel)
    : contour_(&contour), kernel_(&kernel), state_(kernels::kStateRows * contour.points()) {}

void Determinant::append(const double* b, const double* c, std::size_t size, double* minus_c) {
  alignas(64) std::array<double, kChunk> scaled_b;
  const Interval& interval = contour_->interval();
  dispatch([&]<auto set> {
    kernels::rescale<set>(b, c, size, interval.centre(), 2 / interval.half_width(), scaled_b.data(),
                          minus_c);
  });
  kernel_({scaled_b.data(), minus_c, size, contour_->stride(), contour_->z().data(),
           contour_->points(), state_.data()});
}

void Determinant::append(const Ring& ring, std::size_t first, std::size_t count,
                         const Control& control) {
  alignas(64) std::array<double, kChunk> minus_c;
  walk(ring, first, count, kChunk, [&](const double* b, const double* c, std::size_t size) {
    control.throw_if_stopped();
    append(b, c, size, minus_c.data());
  });
}

void Determinant::clear() { std::ranges::fill(state_, 0.0); }

void Determinant::clear_sums() { std::fill_n(state_.begin(), contour_->sums_size(), 0.0); }

void Determinant::add_sums_to(std::span<double> sums) const {
  for (std::size_t i = 0; i < contour_->sums_size(); ++i) sums[i] += state_[i];
}

}  // namespace todaghd
