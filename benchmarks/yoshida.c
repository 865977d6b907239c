/* Yoshida's fourth-order integrator for one FPUT ring, as it is usually written in C. The kicks
   that meet between steps are made into one, and the compiler vectorises every loop. */
#include <math.h>

static void kick(const double* restrict r, double* restrict p, double* restrict pull, long sites,
                 double alpha, double beta, double time) {
  for (long j = 0; j < sites; ++j) pull[j] = r[j] * (1 + r[j] * (alpha + beta * r[j]));
  p[0] += time * (pull[0] - pull[sites - 1]);
  for (long j = 1; j < sites; ++j) p[j] += time * (pull[j] - pull[j - 1]);
}

static void fly(double* restrict r, const double* restrict p, long sites, double time) {
  for (long j = 0; j + 1 < sites; ++j) r[j] += time * (p[j + 1] - p[j]);
  r[sites - 1] += time * (p[0] - p[sites - 1]);
}

void yoshida(double* restrict r, double* restrict p, double* restrict pull, long sites,
             double alpha, double beta, double step, long steps) {
  const double outer = step / (2 - cbrt(2));
  const double inner = step - 2 * outer;
  kick(r, p, pull, sites, alpha, beta, outer / 2);
  for (long i = 1; i <= steps; ++i) {
    fly(r, p, sites, outer);
    kick(r, p, pull, sites, alpha, beta, (outer + inner) / 2);
    fly(r, p, sites, inner);
    kick(r, p, pull, sites, alpha, beta, (outer + inner) / 2);
    fly(r, p, sites, outer);
    kick(r, p, pull, sites, alpha, beta, i < steps ? outer : outer / 2);
  }
}
