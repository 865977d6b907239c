// What the released headers promise. A failure here breaks a user's build: add to the API instead.
#include <doctest/doctest.h>

#include <concepts>
#include <cstddef>

#include "todaghd/dynamics.hpp"
#include "todaghd/dyson.hpp"
#include "todaghd/fokker_planck.hpp"
#include "todaghd/instruction_set.hpp"
#include "todaghd/lapack.hpp"
#include "todaghd/simulate.hpp"
#include "todaghd/spectrum.hpp"

using namespace todaghd;

namespace {

using Size = std::size_t;
using Word = std::uint64_t;
using Vector = std::vector<double>;
using In = std::span<const double>;
using Out = std::span<double>;
using Run = const Control&;

/// A call compiles only if one of the overloads has exactly this signature.
template <class Signature>
constexpr bool declared(Signature*) {
  return true;
}

template <class Class, class Signature>
constexpr bool method(Signature Class::*) {
  return true;
}

static_assert(declared<int()>(available_cores));
static_assert(declared<std::string_view(InstructionSet)>(name_of));
static_assert(declared<std::vector<InstructionSet>()>(available_instruction_sets));
static_assert(declared<InstructionSet()>(instruction_set));
static_assert(declared<void(std::string_view)>(use_instruction_set));
static_assert(declared<Mixing(In, Size)>(diagnose));
static_assert(declared<Ring(In, In)>(Ring::from_entries));
static_assert(declared<GGE(double, double, double)>(GGE::thermal));
static_assert(declared<const Lapack&()>(lapack));
static_assert(declared<void(const Lapack&)>(use_lapack));
static_assert(declared<Spectrum(In, In, Run)>(lax_spectrum));
static_assert(declared<Tuning(const GGE&, Size, Run)>(tune));
static_assert(
    declared<MarkovDiagnostics(std::span<const ChainLog>, Size, const Tuning&)>(diagnose));
static_assert(declared<Samples(const Sampler&, Size, Word, Run)>(sample));
static_assert(declared<Interval()>(Interval::empty));
static_assert(declared<bool(const Interval&, const Ring&)>(holds));
static_assert(declared<Interval(const Ring&, Interval, Run)>(enclose));
static_assert(declared<Moments(const Ring&, const Interval&, Size, Method, Run)>(lax_moments));
static_assert(declared<Size(Size, Size)>(planned_samples));
static_assert(declared<Plan(const Sampler&, Size, const MeasureOptions&, Run)>(make_plan));
static_assert(
    declared<void(const Sampler&, const Meter&, Word, Word, Word, Word, Group&, Run)>(advance));
static_assert(
    declared<Measurement(const Sampler&, Size, Word, const MeasureOptions&, Run)>(simulate));
static_assert(declared<Measurement(In, In, Size, std::span<const Size>, const MeasureOptions&,
                                   Run)>(measure));
static_assert(declared<GridFunction(std::function<double(double)>)>(pointwise));
static_assert(declared<Relaxation(const GGE&, const FokkerPlanckOptions&, const GridFunction&,
                                  Run)>(fokker_planck));
static_assert(
    declared<Relaxation(const GridFunction&, double, double, double, const FokkerPlanckOptions&,
                        const GridFunction&, Run)>(fokker_planck));
static_assert(
    declared<Relaxation(In, In, double, In, const FokkerPlanckOptions&, Run)>(fokker_planck));
static_assert(declared<DysonSamples(const GGE&, const DysonOptions&, Run)>(dyson));
static_assert(declared<double(In, In, Size, int)>(safe_step));
static_assert(declared<EvolveReport(Out, Out, Size, double, const EvolveOptions&, Run)>(evolve));
static_assert(declared<Vector(In, In, Size, const std::vector<Vector>&, Run)>(local_densities));

static_assert(method<Control, void() const>(&Control::throw_if_stopped));
static_assert(method<Ring, Size() const>(&Ring::sites));
static_assert(method<Ring, Vector() const>(&Ring::a));
static_assert(method<Ring, void(Size)>(&Ring::resize));
static_assert(method<GGE, In() const>(&GGE::coefficients));
static_assert(method<GGE, double() const>(&GGE::pressure));
static_assert(method<GGE, int() const>(&GGE::degree));
static_assert(method<GGE, double(double) const>(&GGE::potential));
static_assert(method<Sampler, const GGE&() const>(&Sampler::gge));
static_assert(method<Sampler, Size() const>(&Sampler::sites));
static_assert(method<Sampler, const std::optional<Tuning>&() const>(&Sampler::tuning));
static_assert(method<Sampler, Size() const>(&Sampler::chains));
static_assert(method<Sampler, void(Word, Word, Word, ChainState&, Run) const>(&Sampler::draw));
static_assert(method<Sampler, Sampler(Size) const>(&Sampler::pilot));
static_assert(method<Interval, double() const>(&Interval::centre));
static_assert(method<Interval, double() const>(&Interval::half_width));
static_assert(method<Meter, const Plan&() const>(&Meter::plan));
static_assert(method<Meter, Size() const>(&Meter::sites));
static_assert(method<Meter, Vector() const>(&Meter::empty_sums));
static_assert(method<Meter, void(const Ring&, Out, Run) const>(&Meter::add));
static_assert(method<Meter, Totals(In) const>(&Meter::totals));
static_assert(method<Measurement, std::vector<Estimate>() const>(&Measurement::rho_q));
static_assert(method<Measurement, std::vector<Estimate>() const>(&Measurement::rho_j));
static_assert(method<Measurement, Estimate() const>(&Measurement::stretch));
static_assert(method<Measurement, Estimate(Size) const>(&Measurement::charge));
static_assert(method<Measurement, Estimate(Size) const>(&Measurement::current));
static_assert(method<Measurement, double() const>(&Measurement::bias));
static_assert(method<Relaxation, In(Size) const>(&Relaxation::density_at));
static_assert(method<Relaxation, double(Size) const>(&Relaxation::mean));
static_assert(method<Relaxation, double(Size) const>(&Relaxation::variance));
static_assert(method<DysonSamples, bool() const>(&DysonSamples::mixed));

static_assert(std::constructible_from<GGE, Vector, double>);
static_assert(std::constructible_from<Sampler, GGE, Size, Control>);
static_assert(std::constructible_from<Sampler, GGE, Size, std::optional<Tuning>>);
static_assert(std::constructible_from<Meter, Plan, Size>);
static_assert(std::derived_from<ConvergenceError, std::runtime_error>);
static_assert(std::derived_from<Interrupted, std::runtime_error>);
static_assert(std::same_as<GridFunction, std::function<Vector(In)>>);

// Arguments that may be left out.
static_assert(requires(GGE gge, Sampler sampler, Meter meter, Ring ring, Interval interval,
                       ChainState state, Group group, GridFunction potential, In in, Out out) {
  GGE::thermal(1);
  lax_spectrum(in, in);
  tune(gge, 2);
  Sampler(gge, 2);
  sampler.draw(0, 0, 0, state);
  sample(sampler, 1, 0);
  enclose(ring, interval);
  lax_moments(ring, interval, 1, Method::lapack);
  meter.add(ring, out);
  make_plan(sampler, 1, {});
  advance(sampler, meter, 0, 0, 0, 1, group);
  simulate(sampler, 1, 0);
  measure(in, in, 2);
  fokker_planck(gge);
  fokker_planck(potential, 1, -1, 1);
  fokker_planck(in, in, 1, in);
  dyson(gge);
  safe_step(in, in, 2);
  evolve(out, out, 2, 1);
  local_densities(in, in, 2, {});
});

// Limits may rise, but the shapes of results stay.
static_assert(kMaxDegree >= 32 && kMaxSites >= 10'000'000 && kMaxSampledSites >= 250'000'000);
static_assert(kMaxLapackSites >= 32768 && kMaxLaxEntry >= 1e300 && kMaxSteps >= 10'000'000'000);
static_assert(kMaxMoments >= 1536 && kMaxBins >= 4096 && kPowers >= 33 && kTracedDraws >= 1024);
static_assert(kMaxRelaxationPoints >= 200'000 && kMaxRelaxationValues >= 50'000'000);
static_assert(kMaxDysonParticles >= 100'000 && kMaxDysonSamples >= 10'000'000);
static_assert(kMaxDysonChains >= 1024 && kMaxDysonValues >= 100'000'000);
static_assert(kMoves == 4 && kMonitors == 4 && kToleratedBias == 0.1);
static_assert(InstructionSet::baseline < InstructionSet::avx2 &&
              InstructionSet::avx2 < InstructionSet::avx512 && Method::resolvent < Method::lapack);

template <class... Types>
struct Fields {
  /// Whether an aggregate starts with these members, in this order and with none between them.
  template <class Struct>
  static bool lead(Types Struct::*... members) {
    static_assert(requires { Struct{Types{}...}; });
    const Struct object{};
    Size end = 0;
    const auto follows = [&]<class Type>(const Type& field) {
      const Size start = (end + alignof(Type) - 1) / alignof(Type) * alignof(Type);
      end = start + sizeof(Type);
      return static_cast<const void*>(&field) == reinterpret_cast<const char*>(&object) + start;
    };
    return (follows(object.*members) && ...);
  }
};

using Dsteqr = void(char*, int*, double*, double*, double*, int*, double*, int*);
using Dlaed4 = void(int*, int*, double*, double*, double*, double*, double*, int*);

}  // namespace

TEST_CASE("the released structs keep the names, types and order of their fields") {
  CHECK(Fields<int, const std::atomic<bool>*>::lead(&Control::threads, &Control::stop));
  CHECK(Fields<double, double, double>::lead(&Mixing::autocorrelation_time,
                                             &Mixing::effective_samples, &Mixing::r_hat));
  CHECK(Fields<Vector, Vector, Vector>::lead(&Ring::b, &Ring::r, &Ring::a_squared));
  CHECK(Fields<Dsteqr*, Dlaed4*>::lead(&Lapack::dsteqr, &Lapack::dlaed4));
  CHECK(Fields<Vector, Vector>::lead(&Spectrum::eigenvalues, &Spectrum::weights));
  CHECK(Fields<double, double, double, double, double, double, double>::lead(
      &Proposals::b_low, &Proposals::b_high, &Proposals::b_step, &Proposals::r_mode,
      &Proposals::r_left, &Proposals::r_right, &Proposals::r_step));
  CHECK(Fields<std::array<double, 4>, Mixing>::lead(&MarkovDiagnostics::acceptance,
                                                    &MarkovDiagnostics::mixing));
  CHECK(Fields<Proposals, Size, Size, MarkovDiagnostics, bool>::lead(
      &Tuning::proposals, &Tuning::burn_in, &Tuning::thinning, &Tuning::trial, &Tuning::mixed));
  CHECK(Fields<Vector, std::array<double, 5>>::lead(&ChainLog::trace, &ChainLog::moves));
  CHECK(Fields<Ring, ChainLog>::lead(&ChainState::ring, &ChainState::log));
  CHECK(Fields<Vector, Vector, Vector, std::optional<MarkovDiagnostics>>::lead(
      &Samples::a, &Samples::b, &Samples::r, &Samples::diagnostics));
  CHECK(Fields<double, double>::lead(&Interval::low, &Interval::high));
  CHECK(Fields<Vector, Vector>::lead(&Moments::q, &Moments::j));
  CHECK(Fields<Method, Vector, Interval, Size, double>::lead(
      &Plan::method, &Plan::edges, &Plan::interval, &Plan::moments, &Plan::unit_bias));
  CHECK(Fields<double, double, double, Vector, Vector, Vector, Vector, Moments>::lead(
      &Totals::samples, &Totals::widened, &Totals::stretch, &Totals::q, &Totals::j,
      &Totals::charges, &Totals::currents, &Totals::series));
  CHECK(Fields<double, double>::lead(&Estimate::value, &Estimate::error));
  CHECK(Fields<Plan, Size, std::vector<Totals>, std::optional<MarkovDiagnostics>>::lead(
      &Measurement::plan, &Measurement::sites, &Measurement::groups, &Measurement::diagnostics));
  CHECK(Fields<Method, Size, Vector>::lead(&MeasureOptions::method, &MeasureOptions::bins,
                                           &MeasureOptions::edges));
  CHECK(Fields<ChainState, Vector>::lead(&Group::chain, &Group::sums));
  CHECK(Fields<Vector, double, double, Size>::lead(
      &FokkerPlanckOptions::times, &FokkerPlanckOptions::tolerance,
      &FokkerPlanckOptions::stationary_tolerance, &FokkerPlanckOptions::max_steps));
  CHECK(Fields<Vector, Vector, Vector, Vector, std::optional<double>>::lead(
      &Relaxation::x, &Relaxation::times, &Relaxation::density, &Relaxation::free_energy,
      &Relaxation::grid_error));
  CHECK(Fields<Size, Size, Word, Size, std::optional<double>, std::optional<double>,
               std::function<void(Size)>>::lead(&DysonOptions::particles, &DysonOptions::samples,
                                                &DysonOptions::seed, &DysonOptions::chains,
                                                &DysonOptions::step, &DysonOptions::spacing,
                                                &DysonOptions::progress));
  CHECK(Fields<Size, Vector, std::vector<Size>, double, double, double, double, Mixing>::lead(
      &DysonSamples::particles, &DysonSamples::positions, &DysonSamples::chain_lengths,
      &DysonSamples::step, &DysonSamples::spacing, &DysonSamples::burn_in,
      &DysonSamples::acceptance, &DysonSamples::mixing));
  CHECK(Fields<int, double, std::function<void(double)>>::lead(
      &EvolveOptions::order, &EvolveOptions::step, &EvolveOptions::progress));
  CHECK(Fields<double, Word, std::array<double, 4>>::lead(&EvolveReport::step, &EvolveReport::steps,
                                                          &EvolveReport::drifts));
}
