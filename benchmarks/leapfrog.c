/* Leapfrog for one ring as it is usually written in C. The compiler vectorises every loop, and
   with -ffast-math takes the vector exponential of the C library. */
#include <math.h>

void leapfrog(double* restrict r, double* restrict p, double* restrict force, long sites,
              double step, long steps) {
  for (long i = 0; i <= steps; ++i) {
    const double kick = i == 0 || i == steps ? step / 2 : step;
    for (long j = 0; j < sites; ++j) force[j] = exp(-r[j]);
    p[0] += kick * (force[sites - 1] - force[0]);
    for (long j = 1; j < sites; ++j) p[j] += kick * (force[j - 1] - force[j]);
    if (i == steps) break;
    for (long j = 0; j + 1 < sites; ++j) r[j] += step * (p[j + 1] - p[j]);
    r[sites - 1] += step * (p[0] - p[sites - 1]);
  }
}
