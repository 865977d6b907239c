#include <string>

#include "chains.hpp"
#include "todaghd/local_spectrum.hpp"
#include "todaghd/simulate.hpp"

namespace todaghd::bindings {
namespace {

Method method_from(const std::string& name) {
  return name == "lapack" ? Method::lapack : Method::resolvent;
}

Driver driver_from(const std::string& name) {
  return name == "plain" ? Driver::plain : Driver::tuned;
}

py::dict to_dict(const Plan& plan) {
  return py::dict("edges"_a = to_array(plan.edges),
                  "interval"_a = to_array({plan.interval.low, plan.interval.high}),
                  "moments"_a = plan.moments, "unit_bias"_a = plan.unit_bias,
                  "ripple"_a = plan.ripple, "logarithmic"_a = plan.logarithmic,
                  "diagonalised"_a = plan.diagonalised);
}

Plan plan_from(const std::string& method, const py::dict& plan) {
  const auto interval = plan["interval"].cast<Array>();
  return {method_from(method),
          to_vector(plan["edges"].cast<Array>()),
          {interval.at(0), interval.at(1)},
          plan["moments"].cast<std::size_t>(),
          plan["unit_bias"].cast<double>(),
          plan.contains("ripple") ? plan["ripple"].cast<double>() : 0,
          plan.contains("logarithmic") && plan["logarithmic"].cast<bool>(),
          plan.contains("diagonalised") && plan["diagonalised"].cast<bool>()};
}

/// The totals as arrays with a row for each group, the truncation bias, and the plan.
py::object to_python(const Measurement& measurement) {
  const auto groups = static_cast<py::ssize_t>(measurement.groups.size());
  const auto column = [&](double Totals::* member) {
    std::vector<double> values;
    values.reserve(groups);
    for (const Totals& group : measurement.groups) values.push_back(group.*member);
    return to_array(std::move(values));
  };
  const auto rows = [&](std::vector<double> Totals::* member) {
    std::vector<double> values;
    for (const Totals& group : measurement.groups) {
      values.insert(values.end(), (group.*member).begin(), (group.*member).end());
    }
    const py::ssize_t width = static_cast<py::ssize_t>(values.size()) / groups;
    return to_array(std::move(values), {groups, width});
  };
  const py::dict totals(
      "samples"_a = column(&Totals::samples), "widened"_a = column(&Totals::widened),
      "stretch"_a = column(&Totals::stretch), "q"_a = rows(&Totals::q), "j"_a = rows(&Totals::j),
      "charges"_a = rows(&Totals::charges), "currents"_a = rows(&Totals::currents));
  return named("totals"_a = totals, "bias"_a = measurement.bias(),
               "plan"_a = to_dict(measurement.plan));
}

/// What a C++ caller would read from these totals, as rows of value and error.
py::dict estimates_of(const py::dict& totals, const Array& edges,
                      std::pair<double, double> interval, std::size_t sites) {
  Measurement result{
      {Method::lapack, to_vector(edges), {interval.first, interval.second}}, sites, {}, {}};
  for (std::size_t group = 0; group < py::len(totals["samples"]); ++group) {
    const auto row = [&](const char* name) {
      return to_vector(totals[name][py::int_(group)].cast<Array>());
    };
    result.groups.push_back({row("samples")[0],
                             row("widened")[0],
                             row("stretch")[0],
                             row("q"),
                             row("j"),
                             row("charges"),
                             row("currents"),
                             {}});
  }
  const auto table = [](const std::vector<Estimate>& estimates) {
    std::vector<double> values;
    for (const auto& [value, error] : estimates) values.insert(values.end(), {value, error});
    return to_array(std::move(values), {std::ssize(estimates), 2});
  };
  std::vector<Estimate> charges;
  std::vector<Estimate> currents;
  for (std::size_t power = 0; power < kPowers; ++power) {
    charges.push_back(result.charge(power));
    currents.push_back(result.current(power));
  }
  return py::dict("rho_q"_a = table(result.rho_q()), "rho_j"_a = table(result.rho_j()),
                  "stretch"_a = table({result.stretch()}), "charges"_a = table(charges),
                  "currents"_a = table(currents));
}

Meter meter_from(const std::string& method, const py::dict& stored, std::size_t sites,
                 const std::string& driver) {
  Plan plan = plan_from(method, stored);
  plan.driver = driver_from(driver);
  return {std::move(plan), sites};
}

py::dict advance_group(const Meter& meter, const Sampler& sampler, std::uint64_t seed,
                       std::uint64_t chain, std::uint64_t first, std::uint64_t stop,
                       const py::dict& state, const StopFlag* flag) {
  Group group{chain_from(state), {}};
  if (first > 0) group.sums = to_vector(state["sums"].cast<Array>());
  interruptible(
      1,
      [&](const Control& control) {
        advance(sampler, meter, seed, chain, first, stop, group, control);
      },
      flag);
  py::dict next("sums"_a = to_array(std::move(group.sums)));
  if (sampler.tuning()) put_chain(group.chain, next);
  return next;
}

py::object totals_of(const Meter& meter, const Array& sums) {
  const std::size_t width = sums.shape(1);
  const std::span<const double> rows = view(sums);
  return to_python(interruptible(1, [&](const Control& control) {
    Measurement result{meter.plan(), meter.sites(), {}, {}};
    for (std::size_t start = 0; start < rows.size(); start += width) {
      control.throw_if_stopped();
      result.groups.push_back(meter.totals(rows.subspan(start, width)));
    }
    return result;
  }));
}

py::dict plan_of(const Sampler& sampler, std::size_t samples, const std::string& method,
                 std::size_t bins, const Array& edges, int threads) {
  const MeasureOptions options{method_from(method), bins, to_vector(edges)};
  return to_dict(interruptible(threads, [&](const Control& control) {
    return make_plan(sampler, samples, options, control);
  }));
}

double ripple_of(const Sampler& sampler, const std::string& method, const py::dict& stored) {
  const Plan plan = plan_from(method, stored);
  return interruptible(
      0, [&](const Control& control) { return omitted_ripple(sampler, plan, control); });
}

py::object measure_rings(const Array& a, const Array& b, const std::vector<std::size_t>& labels,
                         const std::string& method, const std::string& driver, std::size_t bins,
                         const Array& edges, int threads) {
  const MeasureOptions options{method_from(method), bins, to_vector(edges), driver_from(driver)};
  const std::size_t sites = a.shape(1);
  return to_python(interruptible(threads, [&](const Control& control) {
    return measure(view(a), view(b), sites, labels, options, control);
  }));
}

py::object moments_of(const Array& a, const Array& b, double low, double high, std::size_t count,
                      const std::string& method) {
  Moments moments = interruptible(1, [&](const Control& control) {
    return lax_moments(Ring::from_entries(view(a), view(b)), {low, high}, count,
                       method_from(method), control);
  });
  return named("q"_a = to_array(std::move(moments.q)), "j"_a = to_array(std::move(moments.j)));
}

py::object enclosing(const Array& a, const Array& b) {
  const Interval found = interruptible(1, [&](const Control& control) {
    return enclose(Ring::from_entries(view(a), view(b)), Interval::empty(), control);
  });
  return named("low"_a = found.low, "high"_a = found.high);
}

py::object local_moments_of(const Array& a, const Array& b, const Array& places, double low,
                            double high, std::size_t count) {
  const std::vector<Moments> bins = interruptible(1, [&](const Control& control) {
    return local_moments(Ring::from_entries(view(a), view(b)), view(places), {low, high}, count,
                         control);
  });
  const auto rows = [&](std::vector<double> Moments::* member) {
    std::vector<double> values;
    for (const Moments& bin : bins)
      values.insert(values.end(), (bin.*member).begin(), (bin.*member).end());
    return to_array(std::move(values), {std::ssize(bins), static_cast<py::ssize_t>(count)});
  };
  return named("q"_a = rows(&Moments::q), "j"_a = rows(&Moments::j));
}

py::object local_weights_of(const Array& a, const Array& b, const Array& places, const Array& edges,
                            double low, double high, std::size_t count, const StopFlag* flag) {
  LocalWeights found = interruptible(
      1,
      [&](const Control& control) {
        return local_weights(Ring::from_entries(view(a), view(b)), view(places), view(edges),
                             {low, high}, count, control);
      },
      flag);
  const auto rows = [&](std::vector<double>& values) {
    return to_array(std::move(values), {places.size() - 1, edges.size() + 1});
  };
  return named("q"_a = rows(found.q), "j"_a = rows(found.j), "tail_q"_a = rows(found.tail_q),
               "tail_j"_a = rows(found.tail_j));
}

}  // namespace

void bind_measuring(py::module_& module) {
  module.attr("MAX_BINS") = kMaxBins;
  module.attr("MAX_MOMENTS") = kMaxMoments;
  module.attr("TOLERATED_BIAS") = kToleratedBias;

  py::class_<Meter>(module, "Meter")
      .def(py::init(&meter_from), py::kw_only(), "method"_a, "plan"_a, "sites"_a,
           "driver"_a = "tuned")
      .def("advance", &advance_group, py::kw_only(), "sampler"_a, "seed"_a, "chain"_a, "first"_a,
           "stop"_a, "state"_a, "flag"_a)
      .def("totals", &totals_of, "sums"_a);
  module.def("estimates", &estimates_of, py::kw_only(), "totals"_a, "edges"_a, "interval"_a,
             "sites"_a);
  module.def("planned_samples", &planned_samples, py::kw_only(), "samples"_a, "sites"_a);
  module.def("make_plan", &plan_of, py::kw_only(), "sampler"_a, "samples"_a, "method"_a, "bins"_a,
             "edges"_a, "threads"_a);
  module.def("omitted_ripple", &ripple_of, py::kw_only(), "sampler"_a, "method"_a, "plan"_a);
  module.def("measure", &measure_rings, py::kw_only(), "a"_a, "b"_a, "labels"_a, "method"_a,
             "driver"_a = "tuned", "bins"_a, "edges"_a, "threads"_a);
  module.def("enclose", &enclosing, py::kw_only(), "a"_a, "b"_a);
  module.def("local_moments", &local_moments_of, py::kw_only(), "a"_a, "b"_a, "places"_a, "low"_a,
             "high"_a, "count"_a);
  module.def("local_weights", &local_weights_of, py::kw_only(), "a"_a, "b"_a, "places"_a, "edges"_a,
             "low"_a, "high"_a, "count"_a, "flag"_a);
  module.def("lax_moments", &moments_of, py::kw_only(), "a"_a, "b"_a, "low"_a, "high"_a, "count"_a,
             "method"_a);
}

}  // namespace todaghd::bindings
