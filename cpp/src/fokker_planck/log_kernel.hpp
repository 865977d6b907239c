#pragma once

#include <Eigen/Core>
#include <unsupported/Eigen/FFT>

namespace todaghd::relaxation {

/// f -> factor * int log|x - y| f(y) dy for a band-limited f on a uniform grid, by FFT.
class LogKernel {
 public:
  LogKernel(Eigen::Index points, double step, double factor);

  Eigen::VectorXd operator()(const Eigen::VectorXd& values);

 private:
  Eigen::FFT<double> fft_;
  Eigen::VectorXd padded_;
  Eigen::VectorXd symbol_;
  Eigen::VectorXcd spectrum_;
};

}  // namespace todaghd::relaxation
