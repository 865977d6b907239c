#pragma once

#include <cstddef>
#include <vector>

namespace todaghd {

/// Takes in the eigenvectors of a ring, so that they need never be stored.
class VectorSums {
 public:
  VectorSums() = default;
  VectorSums(const VectorSums&) = delete;
  VectorSums& operator=(const VectorSums&) = delete;
  virtual ~VectorSums() = default;

  /// The `kSlabRows` entries of one unit eigenvector in one slab of sites, zero past the last
  /// site. Negligible slabs may be left out.
  virtual void add(std::size_t column, std::size_t slab, const double* entries) = 0;
  virtual void clear() = 0;
};

/// sum_j f_j psi(j)^2 for each eigenvector.
class Averages final : public VectorSums {
 public:
  explicit Averages(std::vector<double> f);

  void add(std::size_t column, std::size_t slab, const double* entries) override;
  void clear() override;
  double operator[](std::size_t column) const { return averages_[column]; }

 private:
  std::vector<double> averages_, f_;
};

/// The mean and the standard deviation of the site under psi^2.
struct Place {
  double centre, width;
};

/// Moments of psi^2 on some arcs of the ring, so that it can later be cut where psi is absent.
class Places final : public VectorSums {
 public:
  /// An open chain is cut at its ends, whatever the eigenvector.
  Places(std::size_t sites, bool is_open);

  void add(std::size_t column, std::size_t slab, const double* entries) override;
  void clear() override;
  /// With the cut that gives the least width.
  Place operator[](std::size_t column) const;

 private:
  /// sum psi(j)^2 (j - origin)^k, for k = 0, 1 and 2.
  struct Moments {
    double mass = 0, first = 0, second = 0;

    /// Add a `part` whose origin lies at `place`.
    void add(const Moments& part, double place);
  };

  Place cut_before(std::size_t arc, std::size_t column) const;

  std::size_t sites_, arc_sites_, arcs_, cuts_;
  std::vector<Moments> moments_;
};

}  // namespace todaghd
